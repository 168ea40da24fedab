<launch>
  <arg name="config" default="$(find-pkg-share nfz_planner)/config/px4.yaml" description="The parameter file of both nodes."/>
  <arg name="url" default="" description="The address of the autopilot. If empty, the parameter file says, or else it is udpin:127.0.0.1:14540."/>
  <arg name="command" default="" description="Whether the bridge flies the path. If empty, the parameter file says, or else it does not."/>
  <arg name="own_mission" default="" description="Whether the vehicle keeps its own mission, with detours. If empty, the parameter file says, or else it does not."/>

  <include file="$(find-pkg-share nfz_planner)/launch/nodes.launch.py">
    <arg name="setup" value="bridge"/>
    <arg name="usual_url" value="udpin:127.0.0.1:14540"/>
  </include>
</launch>
