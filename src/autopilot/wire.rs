//! The MAVLink messages that the bridge uses, in and out.

// ArduPilot still sends MISSION_REQUEST, and PX4 takes only MISSION_SET_CURRENT.
#![allow(deprecated)]

pub(super) use mavlink::dialects::ardupilotmega::{self as mav, MavCmd, MavMessage, MavMissionResult, MavMissionType};
use mavlink::error::ParserError;
use mavlink::{MAVLinkMessageRaw, MAVLinkV2MessageRaw, MavHeader, MavlinkVersion, Message, MessageData};

use super::adsb::{self, Sighting};
use crate::mission::Item;

pub(super) const AUTOPILOT_COMPONENT: u8 = 1;
/// The bit of a MAVLink 2 header that says that a signature follows.
const SIGNED_FLAG: u8 = 1;

/// A message and its sender.
pub(crate) struct Frame {
    pub system: u8,
    pub component: u8,
    pub framing: Framing,
    pub body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Framing {
    Version1,
    Version2,
    Signed,
}

pub(crate) enum Body {
    Item(WireItem),
    Aircraft(Sighting),
    Other(Box<MavMessage>),
}

/// MISSION_ITEM_INT with its command as a number. The crate's type refuses commands that it does not know,
/// and a saved mission must keep them.
#[derive(Clone, Copy)]
pub(crate) struct WireItem {
    pub item: Item,
    pub index: u16,
    pub list: u8,
    pub is_current: bool,
    pub target: [u8; 2],
}

impl MessageData for WireItem {
    type Message = MavMessage;
    const ID: u32 = mav::MISSION_ITEM_INT_DATA::ID;
    const NAME: &str = mav::MISSION_ITEM_INT_DATA::NAME;
    const EXTRA_CRC: u8 = mav::MISSION_ITEM_INT_DATA::EXTRA_CRC;
    const ENCODED_LEN: usize = 38;

    fn ser(&self, _: MavlinkVersion, payload: &mut [u8]) -> usize {
        let Item { command, frame, params, lat, lon, altitude } = self.item;
        let mut bytes: Vec<u8> = params.iter().flat_map(|&param| (param as f32).to_le_bytes()).collect();
        bytes.extend([lat, lon].iter().flat_map(|degrees| ((degrees * 1e7).round() as i32).to_le_bytes()));
        bytes.extend((altitude as f32).to_le_bytes());
        bytes.extend([self.index, command].iter().flat_map(|number| number.to_le_bytes()));
        bytes.extend([self.target[0], self.target[1], frame, self.is_current.into(), 1, self.list]);
        payload[..bytes.len()].copy_from_slice(&bytes);
        bytes.len() - usize::from(self.list == 0)
    }

    fn deser(_: MavlinkVersion, payload: &[u8]) -> Result<Self, ParserError> {
        // MAVLink 2 leaves off trailing zeros.
        let bytes: [u8; Self::ENCODED_LEN] = std::array::from_fn(|index| payload.get(index).copied().unwrap_or(0));
        let word = |index: usize| bytes.as_chunks::<4>().0[index];
        let (real, degrees) = (
            |index| f64::from(f32::from_le_bytes(word(index))),
            |index| f64::from(i32::from_le_bytes(word(index))) / 1e7,
        );
        let [index, command] = [28, 30].map(|at| u16::from_le_bytes([bytes[at], bytes[at + 1]]));
        let item = Item {
            command,
            frame: bytes[34],
            params: [0, 1, 2, 3].map(real),
            lat: degrees(4),
            lon: degrees(5),
            altitude: real(6),
        };
        Ok(Self { item, index, list: bytes[37], is_current: bytes[35] != 0, target: [bytes[32], bytes[33]] })
    }
}

pub(super) fn decode(raw: &MAVLinkMessageRaw) -> Option<Frame> {
    let body = match raw.message_id() {
        WireItem::ID => Body::Item(WireItem::deser(raw.version(), raw.payload()).ok()?),
        adsb::MESSAGE_ID => Body::Aircraft(Sighting::read(raw.payload())),
        id => Body::Other(Box::new(MavMessage::parse(raw.version(), id, raw.payload()).ok()?)),
    };
    let framing = match raw {
        MAVLinkMessageRaw::V1(_) => Framing::Version1,
        MAVLinkMessageRaw::V2(raw) if raw.incompatibility_flags() & SIGNED_FLAG != 0 => Framing::Signed,
        MAVLinkMessageRaw::V2(_) => Framing::Version2,
    };
    Some(Frame { system: raw.system_id().try_into().ok()?, component: raw.component_id(), framing, body })
}

/// Frames waiting to be sent to the vehicle.
pub(crate) struct Outbox {
    /// The vehicle's, which the bridge shares.
    pub system: u8,
    pub(super) component: u8,
    /// Marks the bridge's heartbeats, so that an echo of them is not taken for another program's.
    pub(super) token: u32,
    sequence: u8,
    pub frames: Vec<Vec<u8>>,
}

impl Outbox {
    pub(super) fn new(component: u8) -> Self {
        Self { system: 1, component, token: std::process::id(), sequence: 0, frames: Vec::new() }
    }

    fn send(&mut self, message: &impl MessageData) {
        let mut raw = MAVLinkV2MessageRaw::new();
        raw.serialize_message_data(
            MavHeader { system_id: self.system.into(), component_id: self.component, sequence: self.sequence },
            message,
        );
        self.sequence = self.sequence.wrapping_add(1);
        self.frames.push(raw.raw_bytes().into());
    }

    pub(super) fn heartbeat(&mut self) {
        self.send(&mav::HEARTBEAT_DATA {
            custom_mode: self.token,
            mavtype: mav::MavType::MAV_TYPE_ONBOARD_CONTROLLER,
            autopilot: mav::MavAutopilot::MAV_AUTOPILOT_INVALID,
            base_mode: mav::MavModeFlag::empty(),
            system_status: mav::MavState::MAV_STATE_ACTIVE,
            mavlink_version: 3,
        });
    }

    pub(super) fn command(&mut self, command: MavCmd, [param1, param2, param3]: [f32; 3]) {
        let (target_system, target_component) = (self.system, AUTOPILOT_COMPONENT);
        self.send(&mav::COMMAND_LONG_DATA {
            command,
            param1,
            param2,
            param3,
            target_system,
            target_component,
            ..Default::default()
        });
    }

    pub(super) fn request_message(&mut self, id: u32) {
        self.command(MavCmd::MAV_CMD_REQUEST_MESSAGE, [id as f32, 0.0, 0.0]);
    }

    /// Ends a transfer. PX4 takes no other until then.
    pub(super) fn cancel(&mut self, list: MavMissionType) {
        self.acknowledge(list, MavMissionResult::MAV_MISSION_OPERATION_CANCELLED);
    }

    pub(super) fn read_parameter(&mut self, name: &str) {
        self.send(&mav::PARAM_REQUEST_READ_DATA {
            param_index: -1,
            target_system: self.system,
            target_component: AUTOPILOT_COMPONENT,
            param_id: name.into(),
        });
    }

    pub(super) fn request_list(&mut self, mission_type: MavMissionType) {
        self.send(&mav::MISSION_REQUEST_LIST_DATA {
            target_system: self.system,
            target_component: AUTOPILOT_COMPONENT,
            mission_type,
        });
    }

    pub(super) fn request_item(&mut self, mission_type: MavMissionType, seq: u16) {
        self.send(&mav::MISSION_REQUEST_INT_DATA {
            seq,
            target_system: self.system,
            target_component: AUTOPILOT_COMPONENT,
            mission_type,
        });
    }

    pub(super) fn acknowledge(&mut self, mission_type: MavMissionType, mavtype: MavMissionResult) {
        self.send(&mav::MISSION_ACK_DATA {
            target_system: self.system,
            target_component: AUTOPILOT_COMPONENT,
            mavtype,
            mission_type,
            opaque_id: 0,
        });
    }

    pub(super) fn count(&mut self, count: u16) {
        self.send(&mav::MISSION_COUNT_DATA {
            count,
            target_system: self.system,
            target_component: AUTOPILOT_COMPONENT,
            ..Default::default()
        });
    }

    pub(super) fn item(&mut self, item: Item, index: u16, is_current: bool) {
        self.send(&WireItem { item, index, list: 0, is_current, target: [self.system, AUTOPILOT_COMPONENT] });
    }

    pub(super) fn set_current(&mut self, seq: u16) {
        self.send(&mav::MISSION_SET_CURRENT_DATA {
            seq,
            target_system: self.system,
            target_component: AUTOPILOT_COMPONENT,
        });
    }
}

/// The steps of the mission protocol that the vehicle sends, for one of its lists.
pub(super) enum Step {
    Count(u16),
    Item(u16, Item),
    Request(u16),
    Acknowledged(MavMissionResult),
}

impl Body {
    pub(super) fn message(&self) -> Option<&MavMessage> {
        if let Self::Other(message) = self { Some(message) } else { None }
    }

    /// Whether it is addressed to this sender, or to everyone.
    pub(super) fn is_for(&self, outbox: &Outbox) -> bool {
        let [system, component] = match self {
            Self::Item(item) => item.target,
            Self::Aircraft(_) => [0, 0],
            Self::Other(message) => {
                [message.target_system_id(), message.target_component_id()].map(|id| id.unwrap_or(0))
            }
        };
        [0, outbox.system].contains(&system) && [0, outbox.component].contains(&component)
    }

    pub(super) fn step(&self, list: MavMissionType) -> Option<Step> {
        let (step, about) = match self {
            Self::Item(item) => (Step::Item(item.index, item.item), item.list),
            Self::Aircraft(_) => return None,
            Self::Other(message) => match &**message {
                MavMessage::MISSION_COUNT(data) => (Step::Count(data.count), data.mission_type as u8),
                MavMessage::MISSION_REQUEST(data) => (Step::Request(data.seq), data.mission_type as u8),
                MavMessage::MISSION_REQUEST_INT(data) => (Step::Request(data.seq), data.mission_type as u8),
                MavMessage::MISSION_ACK(data) => (Step::Acknowledged(data.mavtype), data.mission_type as u8),
                _ => return None,
            },
        };
        (about == list as u8).then_some(step)
    }
}
