<launch>
  <arg name="config" default="$(find-pkg-share nfz_planner)/config/ardupilot.yaml" description="The parameter file."/>
  <arg name="ap" default="/ap" description="The namespace of ArduPilot's topics."/>

  <include file="$(find-pkg-share nfz_planner)/launch/nodes.launch.py">
    <arg name="setup" value="dds"/>
  </include>
</launch>
