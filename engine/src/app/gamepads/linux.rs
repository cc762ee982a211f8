//! Gamepads on Linux, through the kernel's evdev interface.

use std::io;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use evdevil::event::Key;
use evdevil::{Evdev, EventReader};

use super::linux_layout::PadLayout;
use super::linux_nodes::NodeScanner;
use super::slots::PadDeviceId;
use crate::input::PadEvent;

/// The time between two searches for new devices.
const SCAN_INTERVAL: Duration = Duration::from_millis(500);

struct OpenPad {
    reader: EventReader,
    layout: PadLayout,
}

pub(super) struct EvdevPads {
    open: Vec<(PadDeviceId, OpenPad)>,
    next_id: PadDeviceId,
    /// Opening and closing a device takes milliseconds, so another thread searches for new ones.
    found: Receiver<OpenPad>,
    /// Dropping this ends that thread.
    _stop: Sender<()>,
}

impl EvdevPads {
    pub fn new() -> io::Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let (sender, found) = mpsc::channel();
        let search = move || {
            let mut scanner = NodeScanner::new("/dev/input", "/sys/class/input");
            loop {
                for pad in scanner.scan(open) {
                    _ = sender.send(pad);
                }
                if stopped.recv_timeout(SCAN_INTERVAL) != Err(RecvTimeoutError::Timeout) {
                    break;
                }
            }
        };
        let thread = std::thread::Builder::new().name("gamepads".to_owned());
        thread.spawn(search)?;
        Ok(Self {
            open: Vec::new(),
            next_id: 0,
            found,
            _stop: stop,
        })
    }

    pub fn poll(&mut self) -> Vec<(PadDeviceId, PadEvent)> {
        let mut events = Vec::new();
        for pad in self.found.try_iter() {
            events.push((self.next_id, PadEvent::Connect));
            self.open.push((self.next_id, pad));
            self.next_id += 1;
        }
        self.open.retain_mut(|(id, pad)| {
            // The reader begins with events for the state in which it found the device.
            let read = pad.layout.translate_all(pad.reader.events());
            events.extend(read.iter().map(|&event| (*id, event)));
            read.last() != Some(&PadEvent::Disconnect)
        });
        events
    }
}

/// Returns `None` for a device that is no gamepad.
fn open(path: &Path) -> io::Result<Option<OpenPad>> {
    let device = Evdev::open(path)?;
    let keys = device.supported_keys()?;
    if !keys.contains(Key::BTN_SOUTH) {
        return Ok(None);
    }
    let axes = device.supported_abs_axes()?.into_iter();
    let axes = axes.map(|axis| Ok((axis, device.abs_info(axis)?)));
    let axes = axes.collect::<io::Result<_>>()?;
    let layout = PadLayout::new(device.input_id()?.vendor(), &keys, axes);
    device.set_nonblocking(true)?;
    let reader = device.into_reader()?;
    Ok(Some(OpenPad { reader, layout }))
}
