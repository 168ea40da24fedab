<?xml version="1.0"?>
<package format="3">
  <name>nfz_planner</name>
  <version>0.1.0</version>
  <description>Routes a fixed-wing aircraft around no-fly zones and proves that the whole path is clear.</description>
  <maintainer email="maintainers@example.org">The nfz_planner maintainers</maintainer>
  <license>MIT</license>

  <build_depend>libclang-dev</build_depend>

  <depend>rcl</depend>
  <depend>rcl_action</depend>
  <depend>rcl_interfaces</depend>
  <depend>action_msgs</depend>
  <depend>builtin_interfaces</depend>
  <depend>diagnostic_msgs</depend>
  <!-- Humble gained PolygonInstanceStamped in this version. -->
  <depend version_gte="4.9.0">geometry_msgs</depend>
  <depend>nav_msgs</depend>
  <depend>rosgraph_msgs</depend>
  <depend>sensor_msgs</depend>
  <depend>std_msgs</depend>
  <depend>std_srvs</depend>
  <depend>tf2_msgs</depend>
  <depend>visualization_msgs</depend>

  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>

  <export>
    <build_type>ament_cargo</build_type>
  </export>
</package>
