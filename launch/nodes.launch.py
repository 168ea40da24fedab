"""Starts the nodes for the other launch files, and holds the arguments that they share.

XML cannot leave a parameter to the YAML when its argument is not given, or stop when a node refuses its input.
"""

import sys
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

SHARE = Path(__file__).parent.parent
ARGUMENTS = [
    ("namespace", "", "The namespace of every node, such as uav1."),
    ("use_sim_time", "", "Whether time comes from /clock. If empty, the parameter file says."),
    ("log_level", "", "debug, info, warn, error or fatal."),
    ("respawn", "false", "Whether a node that dies is started again."),
    ("rviz", "true", "Whether to open RViz, where there is one."),
    ("odom", "odom", "The topic with the state of the aircraft."),
    ("wind", "wind", "The topic with the wind."),
]
# Those that the XML files declare, and those that launch itself reads.
OTHER_ARGUMENTS = ["config", "url", "command", "own_mission", "ap", "mavros", "time_scale", "picture"]
LAUNCH_SETTINGS = ["launch-prefix", "launch-prefix-filter", "sigterm_timeout", "sigkill_timeout", "emulate_tty"]
LOG_LEVELS = ["debug", "info", "warn", "error", "fatal"]
# The exit codes that a new start cannot cure.
HOPELESS = {2: "refused its input", 3: "failed", 127: "lacks a library"}
RESPAWN_DELAY = 1.0


def full_namespace(pushed: str, given: str) -> str:
    """An enclosing launch file may have pushed a namespace, and often from an argument of the same name as ours."""
    if given.startswith("/"):
        pushed = ""
    elif pushed.endswith(f"/{given}"):
        given = ""
    return "/" + f"{pushed}/{given}".strip("/")


class Launch:
    """The arguments of one launch, and the nodes that they make."""

    def __init__(self, context: Any) -> None:
        self.arguments: dict[str, str] = dict(context.launch_configurations)
        self.respawn: bool = IfCondition(self.arguments["respawn"]).evaluate(context)
        self.has_rviz: bool = IfCondition(self.arguments["rviz"]).evaluate(context)
        self.namespace = full_namespace(self.arguments.get("ros_namespace", ""), self.arguments["namespace"])
        self.config = Path(self.arguments["config"]).expanduser()
        if not self.config.is_file():
            raise RuntimeError(f"config:={self.config} is not a file")
        self.log_level = self.arguments["log_level"].lower()
        if self.log_level not in ["", *LOG_LEVELS]:
            raise RuntimeError(f"log_level:={self.log_level} is not one of {', '.join(LOG_LEVELS)}")

    def given(self, *names: str) -> dict[str, str]:
        return {name: self.arguments[name] for name in names if self.arguments.get(name)}

    def node(self, executable: str, parameters: list[Any], *, may_respawn: bool = True, **options: Any) -> Any:
        """Of the parameters, which are files and dictionaries, the later win."""
        name = executable.removesuffix("_node")
        # A level for this logger alone, as ROS's own libraries would drown the node's words at `debug`.
        logger = f"{self.namespace}/{name}".strip("/").replace("/", ".")

        def stop_if_hopeless(event: Any, context: Any) -> None:
            if event.returncode in HOPELESS and not context.is_shutdown:
                raise RuntimeError(f"{name} {HOPELESS[event.returncode]}, so the launch stops: see its error above")

        return Node(
            package="nfz_planner",
            executable=executable,
            name=name,
            namespace=self.namespace,
            parameters=[layer for layer in [*parameters, self.given("use_sim_time")] if layer],
            ros_arguments=["--log-level", f"{logger}:={self.log_level}"] if self.log_level else None,
            respawn=self.respawn and may_respawn,
            respawn_delay=RESPAWN_DELAY,
            on_exit=stop_if_hopeless,
            output="screen",
            **options,
        )

    def remappings(self, *topics: str) -> list[tuple[str, str]]:
        return [(topic, name) for topic, name in self.given(*topics).items() if name != topic]

    def planner(self, defaults: dict[str, Any], *more_remappings: tuple[str, str]) -> Any:
        remappings = [*self.remappings("odom", "wind"), *more_remappings]
        return self.node("planner_node", [defaults, self.config], remappings=remappings)

    def with_bridge(self) -> list[Any]:
        parameters = [{"url": self.arguments["usual_url"]}, self.config, self.given("url", "command", "own_mission")]
        return [self.planner({}), self.node("mavlink_bridge", parameters, remappings=self.remappings("odom", "wind"))]

    def on_dds(self) -> list[Any]:
        topics = self.arguments["ap"].rstrip("/")
        remappings = [("pose", f"{topics}/pose/filtered"), ("twist", f"{topics}/twist/filtered")]
        # The stamps are on the autopilot's clock, which in a simulator falls behind the wall's.
        return [self.planner({"odom_time": "arrival"}, *remappings, ("/clock", f"{topics}/clock"))]

    def demonstration(self) -> list[Any]:
        # The aircraft flies faster than the wall's clock, so it drives one of its own, which no other node hears.
        clock = ("/clock", "demo_clock")
        remappings = [*self.remappings("odom", "wind"), clock]
        aircraft = [SHARE / "config/demo.yaml", {"publish_clock": True}, self.given("time_scale")]
        self.arguments["use_sim_time"] = "true"
        nodes = [
            self.planner({"memory.enabled": False, "flight.odom_timeout": 10.0}, clock),
            self.node("sim_node", aircraft, remappings=remappings),
            self.node("demo_node", [self.given("picture")], may_respawn=False, remappings=remappings),
        ]
        # RViz keeps the wall's.
        del self.arguments["use_sim_time"]
        return nodes

    def rviz(self) -> Any:
        command = ["sh", str(SHARE / "launch/rviz.sh"), self.namespace, "--ros-args"]
        for topic, name in self.remappings("odom"):
            command += ["-r", f"{topic}:={name}"]
        for name, value in self.given("use_sim_time").items():
            command += ["-p", f"{name}:={value}"]
        return ExecuteProcess(name="rviz", cmd=command, output="screen")


def refuse_unknown_arguments(context: Any) -> None:
    """ros2 launch passes over `confg:=FILE` in silence, and the planner would then run without its zones."""
    # Under another package's launch file, the arguments on the command line are that file's.
    if "nfz_planner" not in sys.argv:
        return
    known = [name for name, _, _ in ARGUMENTS] + OTHER_ARGUMENTS
    for argument in context.argv:
        name = argument.partition(":=")[0]
        if name not in known + LAUNCH_SETTINGS:
            raise RuntimeError(f"there is no argument {name}: the arguments are {', '.join(known)}")


def start(context: Any) -> list[Any]:
    refuse_unknown_arguments(context)
    launch = Launch(context)
    setups = {
        "planner": lambda: [launch.planner({})],
        "bridge": launch.with_bridge,
        "dds": launch.on_dds,
        "demo": launch.demonstration,
    }
    nodes = setups[launch.arguments["setup"]]()
    return [*nodes, launch.rviz()] if launch.has_rviz else nodes


def generate_launch_description() -> Any:
    declarations = [
        DeclareLaunchArgument(name, default_value=usual, description=text) for name, usual, text in ARGUMENTS
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])
