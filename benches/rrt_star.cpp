// OMPL's RRT* over Dubins paths, on a scene that peers.py writes to standard input as numbers.
// Prints the milliseconds to the first path, and then the best path's length and points.
#include <ompl/base/objectives/PathLengthOptimizationObjective.h>
#include <ompl/base/spaces/DubinsStateSpace.h>
#include <ompl/geometric/SimpleSetup.h>
#include <ompl/geometric/planners/rrt/RRTstar.h>

#include <Eigen/Core>
#include <chrono>
#include <iostream>
#include <vector>

namespace ob = ompl::base;
namespace og = ompl::geometric;
using Point = Eigen::Vector2d;

// A disc has one point and a radius. A fence forbids its outside.
struct Zone {
    bool is_fence;
    double radius;
    std::vector<Point> points;

    bool forbids(const Point& at, double margin) const {
        if (points.size() == 1) return (at - points[0]).norm() < radius + margin;
        bool is_inside = false;
        for (size_t i = 0, j = points.size() - 1; i < points.size(); j = i++) {
            const Point from = points[j] - at, edge = points[i] - points[j];
            if ((from + edge * std::clamp(-from.dot(edge) / edge.squaredNorm(), 0.0, 1.0)).squaredNorm() < margin * margin) return true;
            if ((from.y() > 0) != (from.y() + edge.y() > 0) && from.x() > from.y() / edge.y() * edge.x()) is_inside = !is_inside;
        }
        return is_inside != is_fence;
    }
};

int main() {
    double seconds, turn_radius, margin;
    unsigned seed, count;
    Point low, high;
    std::cin >> seed >> seconds >> turn_radius >> margin >> low.x() >> low.y() >> high.x() >> high.y();
    ompl::RNG::setSeed(seed);
    ompl::msg::noOutputHandler();
    auto space = std::make_shared<ob::DubinsStateSpace>(turn_radius);
    ob::RealVectorBounds bounds(2);
    bounds.low = {low.x(), low.y()};
    bounds.high = {high.x(), high.y()};
    space->setBounds(bounds);
    ob::ScopedState<> start(space), goal(space);
    std::cin >> start[0] >> start[1] >> start[2] >> goal[0] >> goal[1] >> goal[2] >> count;

    // A grid of the zones that reach each cell keeps RRT* quick in a city.
    constexpr int CELLS = 128;
    const auto cell = [&](const Point& at) -> Eigen::Array2i { return ((at - low).array() / (high - low).array() * CELLS).cast<int>().max(0).min(CELLS - 1); };
    std::vector<Zone> zones(count);
    std::vector<std::vector<const Zone*>> grid(CELLS * CELLS);
    for (Zone& zone : zones) {
        std::cin >> zone.is_fence >> zone.radius >> count;
        zone.points.resize(count);
        Point least = zone.is_fence ? low : high, most = zone.is_fence ? high : low;
        for (Point& point : zone.points) {
            std::cin >> point.x() >> point.y();
            least = least.cwiseMin(point);
            most = most.cwiseMax(point);
        }
        const Point pad = Point::Constant(zone.radius + margin);
        const Eigen::Array2i first = cell(least - pad), last = cell(most + pad);
        for (int x = first.x(); x <= last.x(); ++x)
            for (int y = first.y(); y <= last.y(); ++y) grid[x * CELLS + y].push_back(&zone);
    }

    og::SimpleSetup setup(space);
    const auto position = [](const ob::State* state) { return Point(state->as<ob::SE2StateSpace::StateType>()->getX(), state->as<ob::SE2StateSpace::StateType>()->getY()); };
    setup.setStateValidityChecker([&](const ob::State* state) {
        const Point at = position(state);
        const auto& nearby = grid[cell(at).x() * CELLS + cell(at).y()];
        return std::none_of(nearby.begin(), nearby.end(), [&](const Zone* zone) { return zone->forbids(at, margin); });
    });
    const auto information = setup.getSpaceInformation();
    // One check for each margin's length flown, so that it cannot step over a wall.
    information->setStateValidityCheckingResolution(std::max(margin, 1.0) / space->getMaximumExtent());
    setup.setStartAndGoalStates(start, goal);
    setup.setOptimizationObjective(std::make_shared<ob::PathLengthOptimizationObjective>(information));
    auto planner = std::make_shared<og::RRTstar>(information);
    // OMPL's own step is a fifth of the scene, which in a small one is too short for a loop.
    planner->setRange(std::max(0.2 * space->getMaximumExtent(), 12 * turn_radius));
    setup.setPlanner(planner);
    setup.setup();

    const auto began = std::chrono::steady_clock::now();
    double first_path = -1;
    const auto status = setup.solve(ob::PlannerTerminationCondition([&] {
        const double elapsed = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
        if (first_path < 0 && std::isfinite(planner->bestCost().value())) first_path = elapsed * 1e3;
        return elapsed > seconds;
    }));
    if (status != ob::PlannerStatus::EXACT_SOLUTION) return 0;
    og::PathGeometric& path = setup.getSolutionPath();
    std::cout << std::fixed << first_path << ' ' << path.length() << '\n';
    path.interpolate(static_cast<unsigned>(path.length()));
    for (const ob::State* state : path.getStates()) std::cout << position(state).x() << ' ' << position(state).y() << '\n';
}
