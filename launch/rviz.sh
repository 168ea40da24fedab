#!/bin/sh
# Opens RViz where there is one, so that the launch files also work on a machine with no screen.
# usage: rviz.sh [NAMESPACE [ARGUMENT...]]
if ! command -v rviz2 >/dev/null || [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    echo "There is no RViz or no screen here, so RViz is not opened."
    exit
fi
namespace=${1:-/}
[ $# = 0 ] || shift
config=$(dirname "$0")/../config/planner.rviz
if [ "$namespace" != / ]; then
    # Topics follow the namespace by themselves, but the name of the frame that the camera follows does not.
    copy=${ROS_HOME:-$HOME/.ros}/nfz_planner$namespace/planner.rviz
    mkdir -p "$(dirname "$copy")"
    sed "s|: base_link\$|: ${namespace#/}/base_link|" "$config" >"$copy"
    config=$copy
fi
exec rviz2 -d "$config" --ros-args -r "__ns:=$namespace" -- "$@"
