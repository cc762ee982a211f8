//! What is measured: one library's way to run a workload.

use anyhow::Result;

use crate::workload::Workload;

pub trait Contender {
    /// Waits for the frame before the previous one, then records and submits one frame.
    fn frame(&mut self, number: u32) -> Result<()>;

    /// Runs one frame as `frame` does, and returns the pixels of its output image.
    fn pixels(&mut self, number: u32) -> Result<Vec<u8>>;
}

/// A contender that has not been created yet.
pub struct Entrant {
    pub name: &'static str,
    pub threads: usize,
    /// The workload whose CPU model the contender's pixels must match.
    pub workload: Workload,
    /// Whether only a few frames may run. RADV's no-op shim never frees the addresses of a command
    /// buffer that outgrew its memory, and runs out after some hundreds of such frames.
    pub exhausts_shim: bool,
    pub create: Box<dyn FnOnce() -> Result<Box<dyn Contender>>>,
}

impl Entrant {
    pub fn new<C: Contender + 'static>(
        name: &'static str,
        threads: usize,
        workload: Workload,
        create: impl FnOnce(Workload) -> Result<C> + 'static,
    ) -> Self {
        Self {
            name,
            threads,
            workload,
            exhausts_shim: false,
            create: Box::new(move || Ok(Box::new(create(workload)?))),
        }
    }
}
