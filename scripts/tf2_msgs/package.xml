<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The message of /tf alone, for the ROS wheels that scripts/with-ros installs.</description>
  <maintainer email="maintainers@example.org">The nfz_planner maintainers</maintainer>
  <license>MIT</license>

  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
