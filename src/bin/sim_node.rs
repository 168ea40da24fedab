//! A simulated aircraft, as a ROS 2 node.

fn main() -> std::process::ExitCode {
    nfz_planner::ros::sim_node()
}
