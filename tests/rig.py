"""Starts the nodes in a namespace of their own, and talks to them through rclpy."""

import math
import os
import signal
import subprocess
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point32, PolygonInstanceStamped, PoseStamped
from nav_msgs import msg as nav
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(10 + os.getpid() % 90)

ROOT = Path(__file__).resolve().parent.parent
BINARIES = ROOT / "target/release"
LATCHED = QoSProfile(depth=2000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LOST_ANSWER = "cannot answer a request"
Ring = Sequence[Sequence[float]]
Found = TypeVar("Found")


def square(x: float, y: float, half: float) -> Ring:
    return [(x - half, y - half), (x + half, y - half), (x + half, y + half), (x - half, y + half)]


def corners(ring: Ring) -> list[Any]:
    return [Point32(x=float(x), y=float(y)) for x, y in ring]


def instance(number: int, ring: Ring, frame: str = "map") -> Any:
    message = PolygonInstanceStamped()
    message.header.frame_id, message.polygon.id, message.polygon.polygon.points = frame, number, corners(ring)
    return message


def points(path: Any) -> list[tuple[float, float]]:
    return [(pose.pose.position.x, pose.pose.position.y) for pose in path.poses]


def pose(x: float, y: float, yaw: float | None = None) -> Any:
    message = PoseStamped()
    message.header.frame_id = "map"
    message.pose.position.x, message.pose.position.y = float(x), float(y)
    turn = (0.0, 0.0) if yaw is None else (math.sin(yaw / 2), math.cos(yaw / 2))
    message.pose.orientation.z, message.pose.orientation.w = turn
    return message


class Rig:
    def __init__(self) -> None:
        if not rclpy.ok():
            rclpy.init()
        self.namespace, self.folder = f"/rig_{uuid.uuid4().hex[:8]}", tempfile.TemporaryDirectory()
        self.node, self.executor = rclpy.create_node("rig", namespace=self.namespace), SingleThreadedExecutor()
        self.executor.add_node(self.node)
        Path(self.folder.name, "nodes.log").touch()
        self.processes: list[subprocess.Popen[bytes]] = []
        self.publishers: dict[str, Any] = {}
        self.clients: dict[str, Any] = {}
        self.status: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(str))
        self.forgotten: dict[str, int] = {}
        self.paths = self.collect(nav.Path, "path", LATCHED)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._note_status, 100)

    def _note_status(self, array: Any, info: dict[str, Any]) -> None:
        for status in array.status:
            if status.hardware_id != self.namespace or info["source_timestamp"] < self.forgotten.get(status.name, 0):
                continue
            values = {entry.key: entry.value for entry in status.values}
            self.status[status.name] = defaultdict(str, values, level=ord(status.level), message=status.message)

    def forget(self, node: str) -> None:
        """Drops a node's status, and any that it has sent and that is still on its way."""
        self.status.pop(node, None)
        self.forgotten[node] = time.time_ns()

    def start(self, binary: str, parameters: dict[str, Any] | None = None, config: str = "") -> subprocess.Popen[bytes]:
        """Its log goes to a file that `log` reads."""
        command = [str(BINARIES / binary), "--ros-args", "-r", f"__ns:={self.namespace}"]
        command += ["--params-file", str(ROOT / "config" / config)] if config else []
        if parameters:
            file = Path(self.folder.name, f"{len(self.processes)}.yaml")
            name = binary.removesuffix("_node")
            file.write_text(yaml.safe_dump({f"{self.namespace}/{name}": {"ros__parameters": parameters}}))
            command += ["--params-file", str(file)]
        with Path(self.folder.name, "nodes.log").open("a") as log:
            self.processes.append(
                subprocess.Popen(command, stderr=log, env={**os.environ, "ROS_HOME": self.folder.name})
            )
        return self.processes[-1]

    def log(self) -> str:
        return Path(self.folder.name, "nodes.log").read_text()

    def collect(self, kind: Any, topic: str, qos: Any = 100) -> list[Any]:
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind: Any, topic: str, qos: Any = LATCHED) -> Any:
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self.publishers[topic]

    def send(self, topic: str, message: Any) -> None:
        self.publisher(type(message), topic).publish(message)

    def zone(self, number: int, ring: Ring, frame: str = "map") -> None:
        self.send("nfz", instance(number, ring, frame))

    def goal(self, x: float, y: float, yaw: float | None = None) -> None:
        self.send("goal_pose", pose(x, y, yaw))

    def hover(self, x: float = 0, y: float = 0, yaw: float = 0, speed: float = 22) -> Any:
        """Keeps sending one state, and returns the message so that it can be changed."""
        odometry = nav.Odometry()
        odometry.header.frame_id, odometry.pose.pose = "map", pose(x, y, yaw).pose
        odometry.twist.twist.linear.x = float(speed)
        self.odometry_timer = self.node.create_timer(0.05, lambda: self.send("odom", odometry))
        return odometry

    def spin(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def until(self, condition: Callable[[], Found], patience: float = 60) -> Found:
        """Spins until the condition holds. The patience only turns a hang into a failure.

        Topics come in any order, so a condition may look for a message, a field or a file that is not there yet.
        """
        end = time.monotonic() + patience
        while True:
            missing = None
            try:
                if found := condition():
                    return found
            except (LookupError, TypeError, FileNotFoundError) as error:
                missing = error
            if time.monotonic() > end:
                raise TimeoutError(f"{dict(self.status)}\n{self.log()[-3000:]}") from missing
            self.executor.spin_once(timeout_sec=0.02)

    def until_status(self, node: str = "planner", patience: float = 60, **wanted: Any) -> dict[str, Any]:
        self.until(lambda: all(self.status[node][key] == value for key, value in wanted.items()), patience)
        return self.status[node]

    def call(self, kind: Any, name: str, request: Any) -> Any:
        if name not in self.clients:
            self.clients[name] = self.node.create_client(kind, name)
        client = self.clients[name]
        self.until(client.service_is_ready)
        # The server may not have found the client yet. Its answer is then lost, and its log says so.
        self.spin(0.2)
        lost, future = self.log().count(LOST_ANSWER), client.call_async(request)
        self.until(lambda: future.done() or self.log().count(LOST_ANSWER) > lost)
        return future.result() if future.done() else self.call(kind, name, request)

    def set(self, node: str, name: str, value: Any) -> Any:
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]

    def close(self) -> list[int]:
        """Interrupts the nodes that still run, and returns their exit codes."""
        running = [process for process in self.processes if process.poll() is None]
        for process in running:
            process.send_signal(signal.SIGINT)
        codes = [process.wait(20) for process in running]
        self.executor.shutdown()
        self.node.destroy_node()
        self.folder.cleanup()
        return codes
