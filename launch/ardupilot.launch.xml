<launch>
  <arg name="config" default="$(find-pkg-share nfz_planner)/config/ardupilot.yaml" description="The parameter file of both nodes."/>
  <arg name="url" default="" description="The address of the autopilot. If empty, the parameter file says, or else it is tcp:127.0.0.1:5762."/>
  <arg name="command" default="" description="Whether the bridge flies the path. If empty, the parameter file says, or else it does not."/>
  <arg name="own_mission" default="" description="Whether the vehicle keeps its own mission, with detours. If empty, the parameter file says, or else it does not."/>

  <include file="$(find-pkg-share nfz_planner)/launch/nodes.launch.py">
    <arg name="setup" value="bridge"/>
    <arg name="usual_url" value="tcp:127.0.0.1:5762"/>
  </include>
</launch>
