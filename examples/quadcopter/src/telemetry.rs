//! Talks MAVLink 2 with a ground station. Each job obeys at most one message, however much arrives.

use baton::hal::Serial;
use baton::hal::embedded_io::{ErrorType, Read, Write};
use mavlink::dialects::common::*;
use mavlink::{
    MAVLinkV2MessageRaw, MavHeader, MavlinkReader, MavlinkVersion, Message, MessageData,
};
use nalgebra::{Quaternion, UnitQuaternion};

use crate::Target;
use crate::parameters::GAINS;
use crate::spec::telemetry::{self, TaskContext, TaskLinkClient};

const SYSTEM: u8 = 1;
const JOBS_AN_ATTITUDE: u32 = 4;
const JOBS_A_HEARTBEAT: u32 = 100;

/// The port, which gives the parser one read in each job.
struct Ration {
    link: Serial<TaskLinkClient<'static>>,
    is_used: bool,
}

impl ErrorType for Ration {
    type Error = baton::Error;
}

impl Read for Ration {
    fn read(&mut self, buffer: &mut [u8]) -> baton::Result<usize> {
        match core::mem::replace(&mut self.is_used, true) {
            true => Err(baton::Error::TimedOut),
            false => self.link.read(buffer),
        }
    }
}

pub struct Task {
    reader: MavlinkReader<Ration>,
    sequence: u8,
    jobs: u32,
    /// The gains whose values the station is waiting for.
    asked: [bool; GAINS.len()],
}

impl telemetry::Task for Task {
    fn with_ports(cx: TaskContext<'static>) -> Self {
        let reader = MavlinkReader::new(Ration {
            link: Serial::new(cx.link()),
            is_used: false,
        });
        Self {
            reader,
            sequence: 0,
            jobs: 0,
            asked: Default::default(),
        }
    }

    fn job(&mut self, cx: &TaskContext) -> baton::Result {
        while cfg!(feature = "sabotage") && cx.restarts() == 0 && cx.now().as_secs() >= 3 {}

        self.reader.get_mut().is_used = false;
        if let Ok((_, message)) = self.reader.read_message::<MavMessage>(MavlinkVersion::V2) {
            self.obey(cx, message)?;
        }
        self.report(cx)
    }
}

impl Task {
    fn obey(&mut self, cx: &TaskContext, message: MavMessage) -> baton::Result {
        if message
            .target_system_id()
            .is_some_and(|target| target != SYSTEM && target != 0)
        {
            return Ok(());
        }
        let index_of = |name: &[u8; 16]| {
            GAINS
                .iter()
                .position(|gain| *name == *mavlink::types::CharArray::<16>::from(gain.0))
        };
        match message {
            MavMessage::COMMAND_LONG(it) => {
                let mut result = MavResult::MAV_RESULT_UNSUPPORTED;
                if it.command == MavCmd::MAV_CMD_COMPONENT_ARM_DISARM {
                    cx.orders().arm(it.param1 == 1.0)?;
                    result = MavResult::MAV_RESULT_ACCEPTED;
                }
                self.send(&COMMAND_ACK_DATA {
                    command: it.command,
                    result,
                })?;
            }
            MavMessage::SET_ATTITUDE_TARGET(SET_ATTITUDE_TARGET_DATA {
                q: [w, x, y, z],
                body_yaw_rate,
                thrust,
                ..
            }) => {
                let (roll, pitch, _) =
                    UnitQuaternion::from_quaternion(Quaternion::new(w, x, y, z)).euler_angles();
                cx.orders().steer(Target {
                    roll,
                    pitch,
                    yaw_rate: body_yaw_rate,
                    thrust,
                })?;
            }
            MavMessage::PARAM_SET(it) => {
                if let Some(index) = index_of(&it.param_id) {
                    // The answer holds the old value if this one is refused.
                    self.asked[index] = true;
                    cx.orders().tune(index as u8, it.param_value)?;
                }
            }
            MavMessage::PARAM_REQUEST_LIST(_) | MavMessage::PARAM_REQUEST_READ(_) => {
                self.asked.fill(true)
            }
            _ => {}
        }
        Ok(())
    }

    fn report(&mut self, cx: &TaskContext) -> baton::Result {
        let (wishes, job) = (cx.orders().get()?, self.jobs);
        self.jobs = job.wrapping_add(1);
        if let Some(index) = self.asked.iter_mut().position(core::mem::take) {
            self.send(&PARAM_VALUE_DATA {
                param_id: GAINS[index].0.into(),
                param_value: wishes.gains[index],
                param_type: MavParamType::MAV_PARAM_TYPE_REAL32,
                param_index: index as u16,
                param_count: GAINS.len() as u16,
            })?;
        }
        if job.is_multiple_of(JOBS_A_HEARTBEAT) {
            let (base_mode, system_status) = match wishes.armed {
                true => (
                    MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED,
                    MavState::MAV_STATE_ACTIVE,
                ),
                false => (MavModeFlag::empty(), MavState::MAV_STATE_STANDBY),
            };
            let (mavtype, autopilot) = (
                MavType::MAV_TYPE_QUADROTOR,
                MavAutopilot::MAV_AUTOPILOT_GENERIC,
            );
            self.send(&HEARTBEAT_DATA {
                mavtype,
                autopilot,
                base_mode,
                system_status,
                custom_mode: 0,
                mavlink_version: 3,
            })?;
        } else if job % JOBS_AN_ATTITUDE == 1
            && let Some(estimate) = cx.estimate().read()?
        {
            let ([roll, pitch, yaw], [rollspeed, pitchspeed, yawspeed]) =
                (estimate.value.angles, estimate.value.rates);
            let time_boot_ms = estimate.time().as_millis() as u32;
            self.send(&ATTITUDE_DATA {
                time_boot_ms,
                roll,
                pitch,
                yaw,
                rollspeed,
                pitchspeed,
                yawspeed,
            })?;
        }
        Ok(())
    }

    fn send(&mut self, message: &impl MessageData) -> baton::Result {
        let mut frame = MAVLinkV2MessageRaw::new();
        frame.serialize_message_data(
            MavHeader {
                system_id: SYSTEM.into(),
                component_id: 1,
                sequence: self.sequence,
            },
            message,
        );
        self.sequence = self.sequence.wrapping_add(1);
        self.reader.get_mut().link.write_all(frame.raw_bytes())
    }
}
