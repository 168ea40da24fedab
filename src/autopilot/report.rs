//! The bridge's diagnostics.

use super::command::Situation;
use super::firmware::Firmware;
use super::{Bridge, LINK_TIMEOUT, Level};

/// Findings for people, and values for programs.
pub(crate) type Report = (Vec<(Level, String)>, Vec<(&'static str, String)>);

impl Bridge {
    /// `None` until the vehicle is heard, and while it is lost.
    pub fn report(&self, now: f64) -> Option<Report> {
        let situation = self.known.situation(self.outbox.system, now).filter(|_| now - self.heard < LINK_TIMEOUT)?;
        let Situation { vehicle, planner, fence, .. } = situation;
        let (status, flying) = (self.commander.status(&situation), self.commander.flying());
        let limits_fault = planner.limits_fault(vehicle);

        let mut findings = status.findings;
        let has_moving = planner.zones().is_some_and(|zones| zones.has_moving);
        let own_return = match status.own_return {
            "clear" if has_moving => "clear_of_standing",
            word => word,
        };
        findings.extend(planner.finding(flying.is_some(), now));
        let errors = [vehicle.link.fault(now).map(String::from), fence.fault()];
        findings.extend(errors.into_iter().flatten().map(|error| (Level::Error, error)));
        let lookahead = planner.status.as_ref().and_then(|plan| plan.lookahead).filter(|_| flying.is_some());
        let warnings = [
            limits_fault.clone(),
            planner.status.as_ref().and_then(|plan| vehicle.slowness(plan.speed)),
            lookahead.and_then(|seconds| self.lookahead.warning(seconds, now)),
            self.record_fault.clone(),
        ];
        findings.extend(warnings.into_iter().flatten().map(|warning| (Level::Warn, warning)));

        let number = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:.1}"));
        let count = |value: Option<usize>| value.map_or(String::new(), |value| value.to_string());
        let autopilot = match vehicle.firmware {
            Firmware::Px4 => "PX4",
            Firmware::ArduPlane if vehicle.has_wings() => "ArduPlane",
            Firmware::ArduPlane => "ArduPilot",
        };
        let margin_left = flying.zip(planner.status.as_ref()).map(|(legs, plan)| plan.margin - legs.deviation);
        let values = vec![
            ("state", status.state.into()),
            ("autopilot", autopilot.into()),
            ("mode", vehicle.mode.to_string()),
            ("bank_limit_deg", number(vehicle.bank_limit())),
            ("cruise_speed", number(vehicle.cruise_speed())),
            ("fence_items", count(fence.items.as_ref().map(Vec::len))),
            ("mission_items", count(flying.map(|legs| legs.items.len()))),
            ("leg_deviation", number(flying.map(|legs| legs.deviation))),
            ("margin_left", number(margin_left)),
            ("own_mission", status.own_mission.into()),
            ("failsafe_return", own_return.into()),
            ("return_clear_for", count(status.return_clear_for.map(|metres| metres as usize / 50 * 50))),
            ("round_trip", format!("{:.2}", vehicle.link.quality.round_trip)),
            ("link_loss", format!("{:.2}", vehicle.link.quality.loss)),
            (
                "lookahead_needed",
                if self.known.orders.command { self.lookahead.seconds.to_string() } else { String::new() },
            ),
            ("limits_fault", limits_fault.unwrap_or_default()),
            ("zones_fault", fence.fault().unwrap_or_default()),
        ];
        Some((findings, values))
    }
}
