<launch>
  <arg name="config" default="$(find-pkg-share nfz_planner)/config/ardupilot.yaml" description="The parameter file of both nodes."/>
  <arg name="url" default="tcp:127.0.0.1:5762" description="The address of the autopilot."/>
  <arg name="command" default="false" description="Whether the bridge flies the path."/>

  <include file="$(find-pkg-share nfz_planner)/launch/planner.launch.xml"/>
  <node pkg="nfz_planner" exec="mavlink_bridge" name="mavlink_bridge" output="screen">
    <param from="$(var config)"/>
    <param name="url" value="$(var url)"/>
    <param name="command" value="$(var command)"/>
  </node>
</launch>
