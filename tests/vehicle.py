"""A scripted aircraft that speaks MAVLink as ArduPlane or PX4 is documented to, over a link that loses packets."""

import contextlib
import math
import random
import socket
import threading
import time
from collections import namedtuple

import pyproj
from pymavlink.dialects.v20 import ardupilotmega as mav

HOME = (47.4, 8.5)
PLANE = pyproj.Proj(proj="aeqd", lat_0=HOME[0], lon_0=HOME[1], ellps="WGS84")
MISSION, FENCE = 0, 1
Item = namedtuple("Item", "command params lat lon altitude frame", defaults=(100, 3))


def item(command, x, y, *params):
    lon, lat = PLANE(x, y, inverse=True)
    return Item(command, (*params, *[0] * (4 - len(params))), round(lat * 1e7), round(lon * 1e7))


def place(item):
    return PLANE(item.lon / 1e7, item.lat / 1e7)


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Vehicle:
    """What the two autopilots share. It flies at twice the speed of the clock."""

    SPEED, TIME_SCALE, LOITER_STRETCH = 22, 2, 1

    def __init__(self, loss=0.2, scheme="udpin"):
        self.loss, self.chance, self.lock = loss, random.Random(1), threading.Lock()
        self.server = socket.socket(type=socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM)
        self.server.bind(("127.0.0.1", 0))
        self.server.setblocking(False)
        self.peer = ("127.0.0.1", free_port()) if scheme == "udpin" else None
        self.url = f"{scheme}:127.0.0.1:{(self.peer or self.server.getsockname())[1]}"
        self.stream = self.server.listen() if scheme == "tcp" else self.server
        self.link = mav.MAVLink(self, srcSystem=1, srcComponent=1)
        self.link.robust_parsing = True
        self.own_mission = [item(16, 0, 0), item(16, 300, 300), item(42_000, 10, 20, 7), item(21, 5, 5)]
        self.lists = {MISSION: list(self.own_mission), FENCE: []}
        self.x, self.y, self.yaw, self.armed, self.mode = 0.0, 0.0, 0.0, True, self.CIRCLE
        self.index, self.target, self.upload, self.uploads, self.refusal = 0, None, None, 0, None
        self.booted, self.restart_at_item, self.restarts = time.monotonic() - 100, None, 0
        self.heard, self.track, self.running = [], [], True
        self.thread = threading.Thread(target=self.run)
        self.thread.start()

    def close(self):
        self.running = False
        self.thread.join()
        for each in {self.server, self.stream} - {None}:
            each.close()

    def write(self, data):
        if self.chance.random() >= self.loss:
            with contextlib.suppress(OSError, TypeError, AttributeError):
                self.stream.sendto(data, self.peer) if self.stream is self.server else self.stream.send(data)

    def receive(self):
        with contextlib.suppress(OSError):
            if self.stream is None:
                self.stream = self.server.accept()[0]
                self.stream.setblocking(False)
            data, self.peer = self.stream.recvfrom(4096)
            return self.link.parse_buffer(data) or []
        return []

    def run(self):
        ticks, began = 0, time.monotonic()
        while self.running:
            time.sleep(0.002)
            with self.lock:
                for message in self.receive():
                    if self.chance.random() >= self.loss:
                        self.heard.append(message)
                        getattr(self, "on_" + message.get_type().lower(), lambda _: None)(message)
                if time.monotonic() - began > ticks / 20:
                    ticks += 1
                    self.fly(self.TIME_SCALE / 20)
                    self.report(ticks)
                    self.nag()

    def fly(self, seconds):
        """Steers for the target at up to 45 degrees of bank, and circles when there is none."""
        turn = 0.3
        if self.mode == self.AUTO and self.target:
            x, y = place(self.target)
            distance, aim = math.hypot(x - self.x, y - self.y), math.atan2(y - self.y, x - self.x)
            if self.target.command == 17:
                radius = self.target.params[2] * self.LOITER_STRETCH
                aim += math.copysign(math.pi / 2 - math.atan((distance - abs(radius)) / 30), radius)
            elif distance < self.switch_distance():
                self.point_at(self.index + 1)
            turn = max(-0.44, min(0.44, 2 * math.remainder(aim - self.yaw, math.tau)))
        self.yaw += turn * seconds
        self.x, self.y = (
            self.x + self.SPEED * seconds * math.cos(self.yaw),
            self.y + self.SPEED * seconds * math.sin(self.yaw),
        )
        self.track.append((self.x, self.y))

    def point_at(self, index):
        if index < len(self.lists[MISSION]):
            self.index, self.target = index, self.lists[MISSION][index]
        elif self.mode == self.AUTO:
            self.mode = self.AFTER_MISSION

    def report(self, ticks):
        here, boot_ms = item(0, self.x, self.y), int((time.monotonic() - self.booted) * 1e3)
        north, east = (round(100 * self.SPEED * part(self.yaw)) for part in (math.sin, math.cos))
        heading = round((90 - math.degrees(self.yaw)) * 100) % 36000
        self.link.global_position_int_send(boot_ms, here.lat, here.lon, 500_000, 100_000, north, east, 0, heading)
        if ticks % 5 == 0:
            self.link.heartbeat_send(1, self.AUTOPILOT, 1 + 128 * self.armed, self.mode, 4)
            self.link.mission_current_send(self.index, len(self.lists[MISSION]))
            self.send_air()

    def restart(self):
        self.booted, self.upload, self.mode, self.restarts = time.monotonic(), None, self.CIRCLE, self.restarts + 1

    def on_param_request_read(self, message):
        if message.param_id in self.PARAMETERS:
            self.link.param_value_send(message.param_id.encode(), self.PARAMETERS[message.param_id], 9, 9, 0)

    def on_command_long(self, message):
        result = 0
        if message.command == 512 and message.param1 == 242:
            self.link.home_position_send(
                *(round(degrees * 1e7) for degrees in HOME), 400_000, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0
            )
        elif message.command == 176:
            self.mode = self.mode_from(message)
        elif message.command == 224 and self.AUTOPILOT == 3:
            self.point_at(int(message.param1))
        elif message.command != 511:
            result = 3
        self.link.command_ack_send(message.command, result)

    def on_mission_set_current(self, message):
        self.point_at(message.seq)

    def on_mission_request_list(self, message):
        self.link.mission_count_send(1, 191, len(self.lists[message.mission_type]), message.mission_type)

    def on_mission_request_int(self, message):
        for each in self.lists[message.mission_type][message.seq : message.seq + 1]:
            fields = (each.frame, each.command, 0, 1, *each.params, each.lat, each.lon, each.altitude)
            self.link.mission_item_int_send(1, 191, message.seq, *fields, message.mission_type)

    def on_mission_count(self, message):
        if self.refusal or message.count > self.CAPACITY:
            return self.link.mission_ack_send(1, 191, self.refusal or 4)
        self.upload = {"count": message.count, "items": [], "current": None, "advanced": time.monotonic()}
        self.begin_upload(message.count)
        self.request()

    def on_mission_item_int(self, message):
        if not self.upload or message.seq != len(self.upload["items"]):
            return self.on_stray_item(message)
        if message.seq == self.restart_at_item and not self.restarts:
            return self.restart()
        params = (message.param1, message.param2, message.param3, message.param4)
        self.upload["items"].append(Item(message.command, params, message.x, message.y, message.z, message.frame))
        self.upload.update(
            advanced=time.monotonic(), current=message.seq if message.current else self.upload["current"]
        )
        self.store(is_last := message.seq + 1 == self.upload["count"])
        if is_last:
            self.upload, self.uploads = None, self.uploads + 1
            self.link.mission_ack_send(1, 191, 0)
        else:
            self.request()

    def request(self):
        self.upload["asked"] = time.monotonic()
        getattr(self.link, self.REQUEST)(1, 191, len(self.upload["items"]))

    def nag(self):
        if self.upload and time.monotonic() - self.upload["advanced"] > self.ABANDON:
            self.upload = None
        elif self.upload and time.monotonic() - self.upload["asked"] > self.ASK_AGAIN:
            self.request()


class ArduPlane(Vehicle):
    """Items overwrite the live mission, item 0 is home, and the old waypoint survives an upload."""

    LOITER_STRETCH = 1.15  # in thin air
    AUTOPILOT, AUTO, CIRCLE, MANUAL, AFTER_MISSION = 3, 10, 12, 5, 11
    CAPACITY, ASK_AGAIN, ABANDON, REQUEST = 655, 1.0, 8.0, "mission_request_send"

    def __init__(self, *arguments, **options):
        self.PARAMETERS = {"ROLL_LIMIT_DEG": 45, "AIRSPEED_CRUISE": 22, "NAVL1_PERIOD": 10, "NAVL1_DAMPING": 0.75}
        super().__init__(*arguments, **options)

    def mode_from(self, command):
        return int(command.param2)

    def switch_distance(self):
        return self.target.params[1] or 10

    def send_air(self):
        self.link.wind_send(-90, 2, 0)
        self.link.scaled_pressure_send(0, 1013.25 / self.LOITER_STRETCH, 0, 1500)

    def begin_upload(self, count):
        del self.lists[MISSION][count:]

    def store(self, _):
        if (index := len(self.upload["items"]) - 1) > 0:
            self.lists[MISSION][index : index + 1] = self.upload["items"][-1:]

    def on_stray_item(self, _):
        self.link.mission_ack_send(1, 191, 13 if self.upload else 1)


class Px4(Vehicle):
    """A mission is replaced at once when its last item comes, and starts at the item flagged as current."""

    AUTOPILOT, AUTO, CIRCLE, MANUAL = 12, 4 << 16 | 4 << 24, 4 << 16 | 3 << 24, 1 << 16
    CAPACITY, ASK_AGAIN, ABANDON, REQUEST, AFTER_MISSION = 500, 0.25, 5.0, "mission_request_int_send", CIRCLE

    def __init__(self, *arguments, **options):
        self.PARAMETERS = {"FW_R_LIM": 45, "FW_AIRSPD_TRIM": 22, "NAV_ACC_RAD": 35}
        super().__init__(*arguments, **options)

    def mode_from(self, command):
        return int(command.param2) << 16 | int(command.param3) << 24

    def switch_distance(self):
        return 35

    def send_air(self):
        self.link.wind_cov_send(0, 0, 2, 0, 0, 0, 0, 0, 0)

    def begin_upload(self, _):
        pass

    def store(self, is_last):
        if is_last:
            self.lists[MISSION] = self.upload["items"]
            self.point_at(self.index if self.upload["current"] is None else self.upload["current"])

    def on_stray_item(self, message):
        if not self.upload and message.seq == len(self.lists[MISSION]) - 1:
            self.link.mission_ack_send(1, 191, 0)
