//! The bridge to ArduPlane and PX4, as a ROS 2 node.

fn main() -> std::process::ExitCode {
    nfz_planner::ros::mavlink_bridge()
}
