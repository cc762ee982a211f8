//! Reads the machine's gamepads while a window is open.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "linux")]
mod linux_layout;
#[cfg(target_os = "linux")]
mod linux_nodes;
#[cfg(not(target_os = "linux"))]
mod portable;
mod slots;

#[cfg(target_os = "linux")]
use linux::EvdevPads as PadDevices;
#[cfg(not(target_os = "linux"))]
use portable::GilrsPads as PadDevices;
use slots::PadSlots;

use super::program::App;
use super::runner::Runner;

pub(super) struct PadReader {
    devices: PadDevices,
    slots: PadSlots,
}

impl PadReader {
    /// Warns and returns `None` if the system's gamepads cannot be read.
    pub fn new() -> Option<Self> {
        let devices = PadDevices::new().inspect_err(|cause| {
            pushgraph::give_warning(
                module_path!(),
                format_args!("cannot read gamepads: {cause}"),
            );
        });
        Some(Self {
            devices: devices.ok()?,
            slots: PadSlots::default(),
        })
    }

    pub fn poll<A: App>(&mut self, runner: &mut Runner<A>, is_focused: bool) {
        let reported = self.devices.poll();
        for event in self
            .slots
            .update(reported, is_focused, &runner.input.gamepads)
        {
            runner.handle_event(event);
        }
    }
}
