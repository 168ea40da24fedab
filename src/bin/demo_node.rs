//! The demonstration's goal and zones, as a ROS 2 node.

fn main() -> std::process::ExitCode {
    nfz_planner::ros::demo_node()
}
