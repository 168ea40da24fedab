"""Scripted aircraft that speak MAVLink and fly as ArduPlane 4.5 and PX4 1.17 do, over a link that loses packets."""

import contextlib
import itertools
import math
import os
import socket
import struct
import threading
import time
import zlib
from collections import namedtuple

import pyproj
import shapely
from pymavlink.dialects.v10 import ardupilotmega as mav1
from pymavlink.dialects.v20 import ardupilotmega as mav

from radio import Radio, telemetry_radio

HOME = (47.4, 8.5)
PLANE = pyproj.Proj(proj="aeqd", lat_0=HOME[0], lon_0=HOME[1], ellps="WGS84")
MISSION, FENCE = 0, 1
WAYPOINT, LOITER, LAND, TAKEOFF, CHANGE_SPEED, LAND_START = 16, 17, 21, 22, 178, 189
ACCEPTED, ERROR, NO_SPACE, INVALID_SEQUENCE, DENIED, CANCELLED = 0, 1, 4, 13, 14, 15
Item = namedtuple("Item", "command params lat lon altitude frame", defaults=(100, 3))


def item(command, x, y, *params, height=100):
    lon, lat = PLANE(x, y, inverse=True)
    return Item(command, (*params, *[0] * (4 - len(params))), round(lat * 1e7), round(lon * 1e7), height)


def place(item):
    return PLANE(item.lon / 1e7, item.lat / 1e7)


def is_flown(item):
    return item.command < 95


def checksum(items):
    return zlib.crc32(repr(items).encode()) if items else 0


def exclusion(ring):
    return [item(5002, x, y, len(ring)) for x, y in ring]


# Above the ports that the system hands out, one of which DDS could take before the bridge binds it.
PORTS = itertools.cycle(range(61_000 + 50 * (os.getpid() % 90), 61_050 + 50 * (os.getpid() % 90)))


def free_port():
    for port in itertools.islice(PORTS, 50):
        with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


# From the north-east, with a command that no dialect knows.
LANDING = [item(WAYPOINT, 300, 300, height=35), item(42_000, 10, 20, 7), item(LAND, 5, 5, height=0)]
MARKER = Item(LAND_START, (0, 0, 0, 0), 0, 0, 0)


class MissionCurrent(mav.MAVLink_mission_current_message):
    """With the ids that PX4 sends and ArduPilot's dialect lacks."""

    def __init__(self, *fields):
        super().__init__(0)
        self.fields = fields

    def pack(self, link, force_mavlink1=False):
        return self._pack(link, self.crc_extra, struct.pack("<HHBBII", *self.fields))


class Acceptance(mav.MAVLink_mission_ack_message):
    """With the id that PX4 gives the mission."""

    def __init__(self, *fields):
        super().__init__(0, 0, 0)
        self.fields = fields

    def pack(self, link, force_mavlink1=False):
        return self._pack(link, self.crc_extra, struct.pack("<BBBBI", *self.fields))


class Event(mav.MAVLink_message):
    """PX4 sends its warnings as words only to a ground station, and as these to everyone."""

    FENCED_OFF, MISSION_DROPPED, OTHER = 2_831_661, 3_390_156, 1

    def __init__(self, number, boot_ms):
        super().__init__(410, "EVENT")
        self.fields = 1 << 24 | number, boot_ms

    def pack(self, link, force_mavlink1=False):
        return self._pack(link, 160, struct.pack("<II", *self.fields))


class Vehicle:
    """What the two autopilots share. It flies at `time_scale` times the speed of the clock."""

    LOITER_STRETCH, CLIMB_RATE = 1, 3

    def __init__(self, loss=0.0, scheme="udpin", time_scale=2, is_slow=False, system=1, port=None):
        self.up, self.down = (telemetry_radio(seed) if is_slow else Radio(loss, seed=seed) for seed in (1, 2))
        self.time_scale, self.lock = time_scale, threading.Lock()
        self.server = socket.socket(type=socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM)
        self.server.bind(("127.0.0.1", 0))
        self.server.setblocking(False)
        self.peer = ("127.0.0.1", port or free_port()) if scheme == "udpin" else None
        self.url = f"{scheme}:127.0.0.1:{(self.peer or self.server.getsockname())[1]}"
        self.stream = self.server.listen() if scheme == "tcp" else self.server
        self.link, self.parser = mav.MAVLink(self, srcSystem=system, srcComponent=1), mav.MAVLink(None)
        self.parser.robust_parsing = True
        self.home, self.airframe, self.vtol_state, self.is_deaf = HOME, mav.MAV_TYPE_FIXED_WING, 0, False
        self.own_mission = [item(WAYPOINT, 0, 0), item(WAYPOINT, -600, 600), MARKER, *LANDING]
        self.lists = {MISSION: list(self.own_mission), FENCE: []}
        self.x, self.y, self.yaw, self.height, self.speed = 0.0, 0.0, 0.0, 100.0, 22.0
        self.armed, self.mode, self.is_critical, self.has_landed = True, self.CIRCLE, False, False
        self.index, self.target, self.upload, self.uploads, self.refusal = 1, None, None, 0, None
        self.partner, self.booted = (system, 191), time.monotonic() - 100
        # Called with the index of each item that is about to be stored. If it returns true, the item is lost.
        self.on_item = lambda _: False
        self.heard, self.track, self.running = [], [], True
        self.thread = threading.Thread(target=self.run)
        self.thread.start()

    def close(self):
        self.running = False
        self.thread.join()
        for each in {self.server, self.stream} - {None}:
            each.close()

    def lose(self, fraction):
        self.up.loss = self.down.loss = fraction

    def write(self, data):
        self.down.put(bytes(data))

    def exchange(self):
        """Moves packets between the socket and the radios, and gives the messages that have arrived."""
        for data in self.down.take():
            with contextlib.suppress(OSError, TypeError, AttributeError):
                self.stream.sendto(data, self.peer) if self.stream is self.server else self.stream.send(data)
        with contextlib.suppress(OSError):
            if self.stream is None:
                self.stream = self.server.accept()[0]
                self.stream.setblocking(False)
            while (received := self.stream.recvfrom(4096))[0]:
                self.up.put(received[0])
                self.peer = received[1]
        return [message for data in self.up.take() for message in self.parser.parse_buffer(data) or []]

    def run(self):
        ticks, began = 0, time.monotonic()
        while self.running:
            time.sleep(0.002)
            with self.lock:
                for message in self.exchange():
                    self.heard.append(message)
                    if not self.is_deaf:
                        getattr(self, "on_" + message.get_type().lower(), lambda _: None)(message)
                if time.monotonic() - began > ticks / 20:
                    ticks += 1
                    for _ in range(self.time_scale * (not self.has_landed)):
                        self.fly(1 / 20)
                    self.report(ticks)
                    self.nag()

    def fly(self, seconds):
        """Steers for the target at up to 45 degrees of bank, and circles when there is none."""
        turn, target = 0.3, self.steered_for()
        if target:
            x, y = place(target)
            distance, aim = math.hypot(x - self.x, y - self.y), math.atan2(y - self.y, x - self.x)
            self.height += max(-1, min(1, target.altitude - self.height)) * self.CLIMB_RATE * seconds
            if target.command == LOITER:
                radius = target.params[2] * self.LOITER_STRETCH
                aim += math.copysign(math.pi / 2 - math.atan((distance - abs(radius)) / 30), radius)
            elif target.command == LAND and distance < 30:
                self.has_landed, self.armed = True, False
            elif target.command == WAYPOINT and self.has_reached(distance):
                self.point_at(self.index + 1)
            turn = max(-0.44, min(0.44, 2 * math.remainder(aim - self.yaw, math.tau)))
        self.yaw += turn * seconds
        self.x += self.speed * seconds * math.cos(self.yaw)
        self.y += self.speed * seconds * math.sin(self.yaw)
        self.track.append((self.x, self.y))

    def steered_for(self):
        if self.mode == self.RETURN:
            return item(LOITER, 0, 0, 0, 0, 80)
        return self.target if self.mode == self.AUTO else None

    def point_at(self, index):
        mission = self.lists[MISSION]
        while index < len(mission) and not is_flown(mission[index]):
            self.speed = mission[index].params[1] if mission[index].command == CHANGE_SPEED else self.speed
            index += 1
        if index < len(mission):
            self.index, self.target = index, mission[index]
        elif self.mode == self.AUTO:
            self.mode = self.AFTER_MISSION

    def fly_own_mission(self, items, index):
        with self.lock:
            self.own_mission, self.lists[MISSION], self.mode = items, list(items), self.AUTO
            self.point_at(index)

    def enter(self, mode):
        if mode != self.mode:
            self.mode, self.speed = mode, 22.0
            if mode == self.AUTO:
                self.point_at(self.index)

    def report(self, ticks):
        if ticks % 2 == 0:
            self.report_position()
        if ticks % 5 == 0:
            state = mav.MAV_STATE_CRITICAL if self.is_critical else mav.MAV_STATE_ACTIVE
            self.link.heartbeat_send(self.airframe, self.AUTOPILOT, 1 + 128 * self.armed, self.mode, state)
            self.link.extended_sys_state_send(self.vtol_state, 2)
            self.link.vfr_hud_send(self.speed, self.speed, 0, 50, self.height, 0)
            self.send_air()
        if ticks % self.MISSION_REPORT_TICKS == 0 and self.link.__class__ is mav.MAVLink:
            self.report_mission()

    def report_position(self):
        here, boot_ms = item(0, self.x, self.y), int((time.monotonic() - self.booted) * 1e3)
        north, east = (round(100 * self.speed * part(self.yaw)) for part in (math.sin, math.cos))
        heading, height = round((90 - math.degrees(self.yaw)) * 100) % 36000, round(self.height * 1e3)
        fields = (here.lat, here.lon, 400_000 + height, height, north, east, 0, heading)
        self.link.global_position_int_send(boot_ms, *fields)

    def speak_version_1(self):
        with self.lock:
            self.link, self.is_deaf = mav1.MAVLink(self, srcSystem=1, srcComponent=1), True

    def sign(self):
        with self.lock:
            self.link.signing.secret_key, self.link.signing.sign_outgoing, self.is_deaf = bytes(range(32)), True, True

    def restart(self):
        self.booted, self.upload, self.mode = time.monotonic(), None, self.CIRCLE

    def answer(self, result, kind=MISSION):
        self.link.mission_ack_send(*self.partner, result, kind)

    def on_param_request_read(self, message):
        if message.param_id in self.parameters:
            self.link.param_value_send(message.param_id.encode(), *self.encode(self.parameters[message.param_id]), 9, 0)

    def on_command_long(self, message):
        result = mav.MAV_RESULT_ACCEPTED
        if message.command == 512 and message.param1 == 242:
            home = (round(degrees * 1e7) for degrees in self.home)
            self.link.home_position_send(*home, 400_000, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0)
        elif message.command == 176:
            result = self.change_mode(message)
        elif message.command == 224 and self.AUTOPILOT == 3:
            self.point_at(int(message.param1))
        elif message.command != 511:
            result = mav.MAV_RESULT_UNSUPPORTED
        self.link.command_ack_send(message.command, result)

    def on_mission_set_current(self, message):
        self.point_at(message.seq)

    def on_mission_request_list(self, message):
        self.partner = message.get_srcSystem(), message.get_srcComponent()
        self.link.mission_count_send(*self.partner, len(self.lists[message.mission_type]), message.mission_type)

    def on_mission_request_int(self, message):
        for each in self.lists[message.mission_type][message.seq : message.seq + 1]:
            fields = (each.frame, each.command, 0, 1, *each.params, each.lat, each.lon, each.altitude)
            self.link.mission_item_int_send(*self.partner, message.seq, *fields, message.mission_type)

    def on_mission_count(self, message):
        if self.refusal or message.count > self.CAPACITY:
            return self.answer(self.refusal or NO_SPACE)
        self.upload = {"count": message.count, "items": [], "current": None, "advanced": time.monotonic()}
        self.begin_upload(message.count)
        self.request()

    def on_mission_item_int(self, message):
        if not self.upload or message.seq != len(self.upload["items"]):
            return self.on_stray_item(message)
        if self.on_item(message.seq):
            return
        params = (message.param1, message.param2, message.param3, message.param4)
        self.upload["items"].append(Item(message.command, params, message.x, message.y, message.z, message.frame))
        self.upload.update(
            advanced=time.monotonic(), current=message.seq if message.current else self.upload["current"]
        )
        self.store(is_last := message.seq + 1 == self.upload["count"])
        if is_last:
            self.upload, self.uploads = None, self.uploads + 1
            self.answer(ACCEPTED)
        else:
            self.request()

    def request(self):
        self.upload["asked"] = time.monotonic()
        getattr(self.link, self.REQUEST)(*self.partner, len(self.upload["items"]))

    def nag(self):
        if self.upload and time.monotonic() - self.upload["advanced"] > self.ABANDON:
            self.upload = None
        elif self.upload and time.monotonic() - self.upload["asked"] > self.ASK_AGAIN:
            self.request()


class ArduPlane(Vehicle):
    """Items overwrite the live mission, item 0 is home, and the old waypoint survives an upload."""

    LOITER_STRETCH = 1.15  # in thin air
    AUTOPILOT, AUTO, RETURN, CIRCLE, MANUAL, AFTER_MISSION = 3, 10, 11, 12, 5, 11
    CAPACITY, ASK_AGAIN, ABANDON, REQUEST, MISSION_REPORT_TICKS = 655, 1.0, 8.0, "mission_request_send", 5

    def __init__(self, **options):
        self.parameters = {"ROLL_LIMIT_DEG": 45, "AIRSPEED_CRUISE": 22, "TECS_CLMB_MAX": 5, "TECS_SINK_MIN": 2}
        self.parameters |= {"NAVL1_PERIOD": 10, "NAVL1_DAMPING": 0.75, "NAVL1_LIM_BANK": 0}
        self.parameters |= {"TKOFF_ALT": 50, "RTL_AUTOLAND": 2, "RALLY_TOTAL": 0}
        self.parameters |= {"FENCE_ENABLE": 0, "FENCE_AUTOENABLE": 0, "FENCE_TYPE": 4, "FENCE_OPTIONS": 1}
        self.parameters |= {"FENCE_RADIUS": 300, "FENCE_ALT_MAX": 100, "FENCE_ALT_MIN": -10}
        super().__init__(**options)

    def encode(self, value):
        return value, mav.MAV_PARAM_TYPE_REAL32

    def change_mode(self, command):
        self.enter(int(command.param2))
        return mav.MAV_RESULT_ACCEPTED

    def fail_safe(self):
        """With a landing to go to, it is back in AUTO before any heartbeat has shown RTL."""
        mission = self.lists[MISSION]

        def distance(index):
            located = mission[index] if mission[index].lat else next(filter(is_flown, mission[index:]))
            return math.dist(place(located), (self.x, self.y))

        with self.lock:
            markers = [index for index, each in enumerate(mission) if each.command == LAND_START]
            if markers and self.parameters["RTL_AUTOLAND"] == 2:
                self.point_at(min(markers, key=distance))
            else:
                self.mode = self.RETURN

    def has_reached(self, distance):
        return distance < (self.target.params[1] or 50)

    def send_air(self):
        self.link.wind_send(-90, 2, 0)
        self.link.scaled_pressure_send(0, 1013.25 / self.LOITER_STRETCH, 0, 1500)

    def report_mission(self):
        self.link.mission_current_send(self.index, max(len(self.lists[MISSION]) - 1, 0))

    def on_mission_request_list(self, message):
        if self.upload and message.mission_type == MISSION:
            return self.answer(DENIED)
        super().on_mission_request_list(message)

    def on_mission_set_current(self, message):
        super().on_mission_set_current(message)
        self.link.mission_current_send(message.seq, len(self.lists[MISSION]) - 1)

    def begin_upload(self, count):
        del self.lists[MISSION][count:]

    def store(self, is_last):
        if is_last:
            self.link.statustext_send(mav.MAV_SEVERITY_INFO, b"Flight plan received")
        if (index := len(self.upload["items"]) - 1) > 0 or not self.lists[MISSION]:
            self.lists[MISSION][index : index + 1] = self.upload["items"][-1:]

    def on_stray_item(self, _):
        self.answer(INVALID_SEQUENCE if self.upload else ERROR)


class Px4(Vehicle):
    """A mission is replaced at once when its last item comes, and is checked after it has been accepted."""

    AUTOPILOT, MANUAL = 12, 1 << 16
    CIRCLE, AUTO, RETURN = (4 << 16 | sub_mode << 24 for sub_mode in (3, 4, 5))
    CAPACITY, ASK_AGAIN, ABANDON, REQUEST, AFTER_MISSION = 500, 0.25, 5.0, "mission_request_int_send", CIRCLE
    MISSION_REPORT_TICKS, NO_MISSION, ACTIVE, PAUSED, COMPLETE = 20, 1, 3, 4, 5

    def __init__(self, **options):
        self.parameters = {"FW_R_LIM": 45.0, "FW_AIRSPD_TRIM": 22.0, "NAV_ACC_RAD": 35.0, "NAV_LOITER_RAD": 80.0}
        self.parameters |= {"FW_T_CLMB_R_SP": 3.0, "FW_T_SINK_R_SP": 2.0, "MIS_TKO_LAND_REQ": 2}
        self.parameters |= {"RTL_TYPE": 1, "RTL_RETURN_ALT": 100.0, "GF_MAX_HOR_DIST": 0.0, "GF_MAX_VER_DIST": 0.0}
        self.is_valid, self.objects_to, self.fallbacks, self.climbs = True, lambda _: False, 0, 0
        # The list that is being downloaded, the index that must be asked for next, and when one last was.
        self.download = None
        self.has_finished = False
        super().__init__(**options)

    def encode(self, value):
        if isinstance(value, float):
            return value, mav.MAV_PARAM_TYPE_REAL32
        return struct.unpack("<f", struct.pack("<i", value))[0], mav.MAV_PARAM_TYPE_INT32

    def change_mode(self, command):
        mode = int(command.param2) << 16 | int(command.param3) << 24
        if mode == self.AUTO and not self.is_valid:
            return mav.MAV_RESULT_TEMPORARILY_REJECTED
        # Any request ends a failsafe's Hold.
        self.is_critical = False
        if mode == self.AUTO and self.fallbacks:
            self.fallbacks -= 1
        else:
            self.enter(mode)
        return mav.MAV_RESULT_ACCEPTED

    def fail_safe(self):
        with self.lock:
            self.mode, self.is_critical = self.RETURN, True
            commands = [each.command for each in self.lists[MISSION]]
            self.target = None
            if self.is_valid and LAND_START in commands:
                self.point_at(commands.index(LAND_START))

    def steered_for(self):
        return self.target if self.mode == self.RETURN and self.target else super().steered_for()

    def has_reached(self, distance):
        """It circles at a waypoint until it has the height, but not on its way to land."""
        is_landing = any(each.command == LAND_START for each in self.lists[MISSION][: self.index])
        is_level = is_landing or abs(self.target.altitude - self.height) < 10
        self.climbs += distance < 35 and not is_level
        return distance < 35 and is_level

    def send_air(self):
        self.link.wind_cov_send(0, 0, 2, 0, 0, 0, 0, 0, 0)

    def report_mission(self):
        state = self.NO_MISSION if not self.is_valid else self.ACTIVE if self.mode == self.AUTO else self.PAUSED
        state = self.COMPLETE if self.has_finished and self.is_valid else state
        ids = (checksum(items) for items in self.lists.values())
        self.link.send(MissionCurrent(self.index, len(self.lists[MISSION]) or 0xFFFF, state, 0, *ids))

    def answer(self, result, kind=MISSION):
        self.link.send(Acceptance(*self.partner, result, kind, checksum(self.lists[kind]) * (result == ACCEPTED)))

    def infeasibility(self):
        """The event with which it rejects its mission, if it does."""
        mission, fence = self.lists[MISSION], self.lists[FENCE]
        commands = [each.command for each in mission]
        required = {0: set(), 1: {TAKEOFF}, 2: {LAND}, 3: {TAKEOFF, LAND}}[self.parameters["MIS_TKO_LAND_REQ"]]
        if not required <= set(commands) or commands.count(LAND_START) > 1 or self.objects_to(mission):
            return Event.OTHER
        zone = shapely.Polygon([place(each) for each in fence if each.command == 5002])
        if any(is_flown(each) and zone.contains(shapely.Point(place(each))) for each in mission):
            return Event.FENCED_OFF
        return None

    def check(self):
        event, boot_ms = self.infeasibility(), int((time.monotonic() - self.booted) * 1e3)
        self.is_valid = event is None
        if event:
            self.link.send(Event(event, boot_ms))
        if event and self.mode == self.AUTO:
            self.link.send(Event(Event.MISSION_DROPPED, boot_ms))
            self.mode = self.CIRCLE

    def edit_fence(self, items):
        with self.lock:
            self.lists[FENCE] = items
            self.check()

    def is_busy(self):
        return self.download and time.monotonic() - self.download[2] < self.ABANDON

    def on_mission_request_list(self, message):
        if self.upload or (self.is_busy() and self.download[0] != message.mission_type):
            return
        self.download = message.mission_type, 0, time.monotonic()
        super().on_mission_request_list(message)

    def on_mission_request_int(self, message):
        if not self.is_busy() or self.download[0] != message.mission_type:
            return
        if message.seq not in (self.download[1] - 1, self.download[1]):
            self.download = None
            return self.answer(ERROR, message.mission_type)
        self.download = message.mission_type, message.seq + 1, time.monotonic()
        super().on_mission_request_int(message)

    def on_mission_ack(self, message):
        if self.download and self.download[0] == message.mission_type:
            self.download = None
        elif message.type == CANCELLED:
            self.upload = None

    def on_mission_count(self, message):
        if self.is_busy():
            return self.answer(ERROR, self.download[0])
        if self.upload and self.upload["items"]:
            return self.answer(ERROR)
        super().on_mission_count(message)

    def on_mission_set_current(self, message):
        if not self.upload and not self.is_busy():
            self.point_at(message.seq)
            self.report_mission()

    def begin_upload(self, _):
        pass

    def store(self, is_last):
        # It ignores a mission that it has already, and the item that is flagged in it.
        if is_last and self.lists[MISSION] != self.upload["items"]:
            self.lists[MISSION], self.has_finished = self.upload["items"], False
            self.check()
            self.point_at(self.index if self.upload["current"] is None else self.upload["current"])

    def on_stray_item(self, message):
        if not self.upload:
            self.answer(ACCEPTED if message.seq == len(self.lists[MISSION]) - 1 else ERROR)
