//! Simulates a hang in a chosen pass.
//!
//! The driver runs every command. The layer keeps a log of each command buffer, and finds in the logs
//! the words of host memory that a hung queue would never have written. The next wait restores those
//! words, and loses the device.

use std::collections::{HashMap, HashSet};

use ash::vk;

use crate::pointers::list;

#[derive(Clone)]
pub(crate) enum LoggedCommand {
    Label(String),
    /// A draw, a dispatch or a trace.
    Work,
    Barrier,
    Execute(Vec<vk::CommandBuffer>),
    /// A `vkCmdFillBuffer` of one word, which the driver executes.
    Fill {
        buffer: u64,
        offset: u64,
    },
    /// A `vkCmdWriteBufferMarkerAMD`, which the layer executes.
    Marker {
        buffer: u64,
        offset: u64,
        value: u32,
        stage: vk::PipelineStageFlags,
    },
}

/// How far a queue gets.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum QueueState {
    #[default]
    Running,
    /// The chosen pass's label has begun, so the next work hangs.
    InChosenPass,
    /// Work hangs. Later commands still start, up to the next barrier.
    Hung,
    Blocked,
}

#[derive(Default)]
pub(crate) struct HangSimulator {
    /// The label of the pass that is to hang.
    pub chosen: Option<String>,
    pub logs: HashMap<vk::CommandBuffer, Vec<LoggedCommand>>,
    /// The memory and the offset of each buffer.
    pub bindings: HashMap<u64, (u64, u64)>,
    /// The host address of each mapped allocation.
    pub mappings: HashMap<u64, usize>,
    queues: HashMap<vk::Queue, QueueState>,
    /// The semaphores, with their values, that are never signalled.
    lost_signals: HashSet<(vk::Semaphore, u64)>,
    /// The address and the earlier value of each word that a fill after the hang writes.
    undone: Vec<(usize, u32)>,
}

impl HangSimulator {
    pub fn is_hung(&self) -> bool {
        let mut states = self.queues.values();
        states.any(|state| matches!(state, QueueState::Hung | QueueState::Blocked))
    }

    /// # Safety
    /// The arguments are valid for `vkQueueSubmit2`, which has not been called yet.
    pub unsafe fn submit(&mut self, queue: vk::Queue, batch: &vk::SubmitInfo2<'_>) {
        let key = |info: &vk::SemaphoreSubmitInfo<'_>| (info.semaphore, info.value);
        let mut state = self.queues.get(&queue).copied().unwrap_or_default();
        // SAFETY: the caller's promise.
        unsafe {
            let waits = list(
                batch.p_wait_semaphore_infos,
                batch.wait_semaphore_info_count,
            );
            if waits.iter().any(|it| self.lost_signals.contains(&key(it))) {
                state = QueueState::Blocked;
            }
            for info in list(
                batch.p_command_buffer_infos,
                batch.command_buffer_info_count,
            ) {
                self.run(info.command_buffer, &mut state);
            }
            if matches!(state, QueueState::Hung | QueueState::Blocked) {
                let signals = list(
                    batch.p_signal_semaphore_infos,
                    batch.signal_semaphore_info_count,
                );
                self.lost_signals.extend(signals.iter().map(key));
            }
        }
        self.queues.insert(queue, state);
    }

    /// # Safety
    /// The buffers that `commands` writes are alive, and nothing else accesses the words.
    unsafe fn run(&mut self, commands: vk::CommandBuffer, state: &mut QueueState) {
        use QueueState::{Blocked, Hung, InChosenPass, Running};
        for command in self.logs.get(&commands).cloned().unwrap_or_default() {
            match (command, *state) {
                (LoggedCommand::Label(name), Running) if self.chosen.as_ref() == Some(&name) => {
                    *state = InChosenPass;
                }
                (LoggedCommand::Work, InChosenPass) => *state = Hung,
                (LoggedCommand::Barrier, Hung) => *state = Blocked,
                (LoggedCommand::Execute(secondaries), _) => {
                    for secondary in secondaries {
                        // SAFETY: the caller's promise.
                        unsafe { self.run(secondary, state) };
                    }
                }
                (LoggedCommand::Fill { buffer, offset }, Blocked) => {
                    if let Some(word) = self.word(buffer, offset) {
                        // SAFETY: the caller's promise.
                        self.undone.push((word, unsafe { *(word as *const u32) }));
                    }
                }
                (
                    LoggedCommand::Marker {
                        buffer,
                        offset,
                        value,
                        stage,
                    },
                    Running | InChosenPass | Hung,
                ) if *state != Hung || stage == vk::PipelineStageFlags::TOP_OF_PIPE => {
                    let word = self.word(buffer, offset).expect("a mapped marker");
                    // SAFETY: the caller's promise.
                    unsafe { *(word as *mut u32) = value };
                }
                _ => {}
            }
        }
    }

    /// The host address of a word of a buffer, if the buffer's memory is mapped.
    fn word(&self, buffer: u64, offset: u64) -> Option<usize> {
        let (memory, start) = self.bindings.get(&buffer)?;
        Some(self.mappings.get(memory)? + (start + offset) as usize)
    }

    /// Takes back the fills after the hang.
    ///
    /// # Safety
    /// The device is idle, and the filled buffers are alive.
    pub unsafe fn undo_fills(&mut self) {
        for (word, value) in self.undone.drain(..).rev() {
            // SAFETY: the caller's promise.
            unsafe { *(word as *mut u32) = value };
        }
        self.queues.clear();
    }
}
