"""A ground station for a simulated vehicle, and a slow radio to put between that and the bridge."""

import contextlib
import os
import socket
import struct
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import pyproj

from radio import telemetry_radio
from rig import Rig

# pymavlink reads this as it is imported.
os.environ["MAVLINK20"] = "1"
from pymavlink import mavutil

MAV = mavutil.mavlink
MISSION, FENCE = 0, 1
# A command, its first parameter, and metres east, north and up from home. A jump has its count in place of east.
Row = tuple[int, float, float, float, float]


class Station:
    def __init__(self, url: str, rig: Rig) -> None:
        self.link, self.rig = mavutil.mavlink_connection(url, source_system=255), rig
        self.latest: dict[str, Any] = {}
        self.rows: list[Row] = []
        # Each true longitude and latitude, and how many paths had been published by then.
        self.truth: list[tuple[tuple[float, float], int]] = []
        self.words: list[str] = []
        # Those that the vehicle has sent to others, such as its camera.
        self.commands: list[int] = []
        rig.node.create_timer(0.02, self.listen)
        rig.until(lambda: "HEARTBEAT" in self.latest, 120)
        self.target = self.link.target_system, 1
        self.is_px4 = self.latest["HEARTBEAT"].autopilot == MAV.MAV_AUTOPILOT_PX4
        self.heartbeats = rig.node.create_timer(0.2, lambda: self.link.mav.heartbeat_send(MAV.MAV_TYPE_GCS, 8, 0, 0, 0))
        truth = "HIL_STATE_QUATERNION" if self.is_px4 else "SIMSTATE"
        # Only a simulator knows the truth.
        for name in (truth, "GLOBAL_POSITION_INT", "HOME_POSITION"):
            for _ in range(120):
                self.command(MAV.MAV_CMD_SET_MESSAGE_INTERVAL, getattr(MAV, f"MAVLINK_MSG_ID_{name}"), 200_000)
                rig.spin(0.5)
                if name in self.latest:
                    break
            else:
                raise TimeoutError(f"the vehicle sends no {name}: is it a simulator?")
        home = self.latest["HOME_POSITION"]
        self.plane = pyproj.Proj(proj="aeqd", lat_0=home.latitude / 1e7, lon_0=home.longitude / 1e7, ellps="WGS84")

    def listen(self) -> None:
        while message := self.link.recv_msg():
            kind = message.get_type()
            if message.get_srcComponent() != 1:
                continue
            self.latest[kind] = message
            if kind in ("SIMSTATE", "HIL_STATE_QUATERNION"):
                lon = message.lng if kind == "SIMSTATE" else message.lon
                self.truth.append(((lon / 1e7, message.lat / 1e7), len(self.rig.paths)))
            elif kind == "COMMAND_LONG" and message.confirmation == 0:
                self.commands.append(message.command)
            elif kind == "STATUSTEXT":
                self.words.append(message.text.strip())
            elif kind in ("MISSION_REQUEST", "MISSION_REQUEST_INT") and message.seq < len(self.rows):
                command, parameter, x, y, z = self.rows[message.seq]
                lon, lat = (round(degrees * 1e7) for degrees in self.plane(x, y, inverse=True))
                frame = MAV.MAV_FRAME_GLOBAL_RELATIVE_ALT
                if command in (MAV.MAV_CMD_DO_LAND_START, MAV.MAV_CMD_DO_SET_CAM_TRIGG_DIST, MAV.MAV_CMD_DO_JUMP):
                    frame, lat, lon = MAV.MAV_FRAME_MISSION if self.is_px4 else frame, 0, 0
                count = x if command == MAV.MAV_CMD_DO_JUMP else 0
                fields = (frame, command, 0, 1, parameter, count, 0, 0, lat, lon, z, message.mission_type)
                self.link.mav.mission_item_int_send(*self.target, message.seq, *fields)

    def command(self, command: int, *parameters: float) -> None:
        self.link.mav.command_long_send(*self.target, command, 0, *parameters, *[0] * (7 - len(parameters)))

    def set_integer(self, name: str, value: int) -> None:
        # PX4 takes an integer's bytes in the place of a float's.
        as_float = struct.unpack("<f", struct.pack("<i", value))[0] if self.is_px4 else value
        self.link.param_set_send(name, as_float, MAV.MAV_PARAM_TYPE_INT32)

    def upload(self, kind: int, rows: list[Row]) -> None:
        """Tries until the vehicle accepts, as it takes one transfer at a time."""
        self.rows = rows
        for _ in range(60):
            self.latest.pop("MISSION_ACK", None)
            self.link.mav.mission_count_send(*self.target, len(rows), kind)
            with contextlib.suppress(TimeoutError):
                self.rig.until(lambda: "MISSION_ACK" in self.latest, 3)
                if self.latest["MISSION_ACK"].type == MAV.MAV_MISSION_ACCEPTED:
                    return
            self.rig.spin(0.3)
        raise TimeoutError(f"the vehicle takes no upload: {self.words[-5:]}")

    def download(self) -> list[Any]:
        """The items of the vehicle's mission."""

        def ask(kind: str, send: Callable[[], None]) -> Any:
            self.latest.pop(kind, None)
            for _ in range(60):
                send()
                with contextlib.suppress(TimeoutError):
                    return self.rig.until(lambda: self.latest.get(kind), 1)
            raise TimeoutError(f"the vehicle sends no {kind}")

        count = ask("MISSION_COUNT", partial(self.link.mav.mission_request_list_send, *self.target)).count
        request = self.link.mav.mission_request_int_send
        items = [ask("MISSION_ITEM_INT", partial(request, *self.target, index)) for index in range(count)]
        self.link.mav.mission_ack_send(*self.target, MAV.MAV_MISSION_ACCEPTED)
        return items

    def height(self) -> float:
        return float(self.latest["GLOBAL_POSITION_INT"].relative_alt / 1e3)

    def take_off(self) -> None:
        """As `mode TAKEOFF` and `arm throttle` do, or `commander takeoff`."""
        while not self.link.motors_armed():
            self.command(MAV.MAV_CMD_DO_SET_MODE, 1, *((4, 2) if self.is_px4 else (13,)))
            self.command(MAV.MAV_CMD_COMPONENT_ARM_DISARM, 1)
            self.rig.spin(2)

    def lose_contact(self) -> None:
        """Falls silent, with the vehicle set to return when that happens."""
        for name, value in [("NAV_DLL_ACT", 2)] if self.is_px4 else [("FS_GCS_ENABL", 1), ("FS_LONG_ACTN", 1)]:
            self.set_integer(name, value)
        self.rig.spin(1)
        self.heartbeats.cancel()


class SlowLink(threading.Thread):
    """Passes frames between the vehicle at `url` and a bridge at `self.url`, as a telemetry radio would."""

    def __init__(self, url: str) -> None:
        super().__init__(daemon=True)
        self.vehicle = mavutil.mavlink_connection(url)
        self.bridge = socket.socket(type=socket.SOCK_DGRAM)
        self.bridge.bind(("127.0.0.1", 0))
        self.bridge.setblocking(False)
        self.url = f"udpout:127.0.0.1:{self.bridge.getsockname()[1]}"
        self.start()

    def run(self) -> None:
        up, down, peer, unread = telemetry_radio(1), telemetry_radio(2), None, b""
        while True:
            time.sleep(0.004)
            with contextlib.suppress(BlockingIOError):
                while True:
                    frame, peer = self.bridge.recvfrom(4096)
                    up.put(frame)
            while received := self.vehicle.recv(4096):
                unread += received
            while len(unread) > 1:
                # The first byte gives the version, and the second the payload's length.
                size = {0xFD: 12 + unread[1], 0xFE: 8 + unread[1]}.get(unread[0], 1)
                if size > len(unread):
                    break
                down.put(unread[:size])
                unread = unread[size:]
            for frame in up.take():
                self.vehicle.write(frame)
            for frame in down.take():
                if peer:
                    self.bridge.sendto(frame, peer)
