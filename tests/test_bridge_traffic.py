"""ADS-B: what the bridge makes of a scripted vehicle's reports."""

import json
import time

import pytest
from std_msgs.msg import String

from bridge_rig import BRIDGE, both, changes, flying, kill, start_bridge, take_command, until_said
from rig import LATCHED
from test_moving_zones import least_gap, seconds
from vehicle import ArduPlane, item

PRESSURE, GEOMETRIC = 0, 1
COORDS, ALTITUDE, WHOLE = 1, 2, 0x19F
HOME_ELEVATION = 400


class Sky:
    """Aircraft that fly north, and that a vehicle reports once a second."""

    def __init__(self, rig, vehicle):
        self.vehicle, self.aircraft = vehicle, {}
        rig.node.create_timer(1, self.report)

    def add(self, address, x, y, z=100, speed=40, flags=WHOLE, kind=GEOMETRIC):
        self.aircraft[address] = (time.monotonic(), x, y, z, speed, flags, kind)

    def place(self, address):
        began, x, y, _, speed, *_ = self.aircraft[address]
        return x, y + speed * (time.monotonic() - began)

    def report(self):
        for address, (*_, z, speed, flags, kind) in self.aircraft.items():
            here, unknown_emitter = item(0, *self.place(address)), 99
            where = (here.lat, here.lon, kind, (HOME_ELEVATION + z) * 1000)
            with self.vehicle.lock:
                self.vehicle.link.adsb_vehicle_send(
                    address, *where, 0, speed * 100, 0, b"TEST", unknown_emitter, 0, flags, 7000
                )


def listen(rig, vehicle, **adsb):
    """Gives a function for the latest message on `traffic`."""
    messages = rig.collect(String, "traffic", LATCHED)
    start_bridge(rig, vehicle, command=False, adsb={"enabled": True, **adsb})
    rig.until(lambda: messages)
    return lambda: messages[-1].data and json.loads(messages[-1].data)


@both
def test_aircraft_at_the_vehicles_height_become_zones_that_stay_as_they_are_and_expire(rig, kind):
    with flying(kind) as vehicle:
        sky, latest = Sky(rig, vehicle), listen(rig, vehicle, own_address="0000EE", expiry=3.0)
        rig.until(lambda: latest()["doubt"] is None)
        sky.add(0xA, 2000, -1500)
        sky.add(0xB, 2000, 0, z=3000, kind=PRESSURE)
        sky.add(0xC, 3000, 0, z=3000, flags=WHOLE - ALTITUDE)
        sky.add(0xD, 30_000, 0)
        sky.add(0xEE, 0, 0)
        rig.until(lambda: rig.status[BRIDGE]["aircraft"] == "2" and len(latest()["zones"]) == 2)
        level, heightless = zones = latest()["zones"]
        assert (level["name"], heightless["name"], heightless["floor"]) == ("TEST 00000A", "TEST 00000C", None)
        assert level["floor"] < 50 and 150 < level["ceiling"] < 400
        assert (level["velocity"]["x"], level["velocity"]["y"]) == pytest.approx((0, 40), abs=0.1)
        forecast = level["circle"]["x"], level["circle"]["y"] + 40 * (time.time() - level["at"])
        assert forecast == pytest.approx(sky.place(0xA), abs=40)
        rig.spin(3)
        assert latest()["zones"] == zones
        sky.aircraft.clear()
        rig.until(lambda: latest()["zones"] == [])
        assert not changes(vehicle)


def test_what_may_hide_an_aircraft_is_named(rig):
    def until_doubted(cause):
        """The topic may lag behind the status, and still have no doubt."""
        rig.until(lambda: cause in (latest()["doubt"] or ""))

    with flying(ArduPlane) as vehicle:
        vehicle.parameters["ADSB_TYPE"] = 0
        sky, latest = Sky(rig, vehicle), listen(rig, vehicle)
        until_said(rig, "ADSB_TYPE is 0")
        sky.add(0xA, 0, 0, z=3000, flags=WHOLE - COORDS)
        rig.until(lambda: latest()["doubt"] is None)
        sky.add(0xB, 0, 0, flags=WHOLE - COORDS)
        until_said(rig, "aircraft TEST 00000B is not avoided, as it gives no position")
        until_doubted("it gives no position")
        vehicle.lose(1.0)
        until_doubted("the vehicle is not heard")
        assert rig.set(BRIDGE, "adsb.enabled", False).successful
        rig.until(lambda: latest() == "")


def test_a_crossing_aircraft_is_avoided_and_a_dead_bridge_is_noticed(rig):
    with flying(ArduPlane, time_scale=1) as vehicle:
        sky = Sky(rig, vehicle)
        _, bridge = take_command(rig, vehicle, adsb={"enabled": True})
        meeting = min(rig.paths[-1].poses, key=lambda each: abs(each.pose.position.x - 1500))
        place = meeting.pose.position
        sky.add(0xA, place.x, place.y - 40 * (seconds(meeting.header.stamp) - time.time()))

        def gap():
            (x, y), now = sky.place(0xA), time.time()
            return least_gap(rig.paths[-1], lambda due: (x, y + 40 * (due - now)), 0) if rig.paths[-1].poses else 0

        assert gap() < 30
        rig.until(lambda: gap() > 200)
        rig.until_status(zones="1", certified="true")
        kill(bridge)
        rig.until(lambda: "`traffic` is silent" in rig.status["planner"]["message"])
