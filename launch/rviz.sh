#!/bin/sh
# Opens RViz where there is one, so that the launch files also work on a machine with no screen.
if command -v rviz2 >/dev/null && [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    exec rviz2 -d "$(dirname "$0")/../config/planner.rviz"
fi
echo "There is no RViz or no screen here, so RViz is not opened."
