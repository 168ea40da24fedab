<launch>
  <arg name="config" default="$(find-pkg-share nfz_planner)/config/px4.yaml" description="The parameter file of both nodes."/>
  <arg name="url" default="udpin:127.0.0.1:14540" description="The address of the autopilot."/>
  <arg name="command" default="false" description="Whether the bridge flies the path."/>

  <include file="$(find-pkg-share nfz_planner)/launch/planner.launch.xml"/>
  <node pkg="nfz_planner" exec="mavlink_bridge" name="mavlink_bridge" output="screen">
    <param from="$(var config)"/>
    <param name="url" value="$(var url)"/>
    <param name="command" value="$(var command)"/>
  </node>
</launch>
