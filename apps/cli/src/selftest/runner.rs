//! Runs one graph at a time, and compares its read-backs with the model.

use pushgraph::{Gpu, RenderGraph};

use super::failure::Failure;
use super::graphs::{Coverage, PassPipelines, Receipts, run_graph};
use super::settings::{GpuSettings, Settings};

/// A lost device usually means that the GPU was reset, which stalls the whole desktop. So the test
/// does not provoke more losses than this.
pub const MAX_DEVICE_LOSSES: usize = 4;

struct OpenDevice {
    settings: GpuSettings,
    pipelines: PassPipelines,
    gpu: Gpu,
}

pub struct Runner {
    device_name: String,
    /// The device of the last graph, unless that graph ended with an error.
    open: Option<OpenDevice>,
    device_losses: usize,
}

impl Runner {
    /// `device_name` is the argument of `GpuOptions::device`.
    pub fn new(device_name: &str) -> Self {
        Self {
            device_name: device_name.to_owned(),
            open: None,
            device_losses: 0,
        }
    }

    /// Whether the device was lost so often that no further graph should run.
    pub fn has_given_up(&self) -> bool {
        self.device_losses >= MAX_DEVICE_LOSSES
    }

    /// Runs the frames of `seed` in a new `RenderGraph`.
    pub fn run(
        &mut self,
        seed: u64,
        settings: Settings,
        coverage: &mut Coverage,
    ) -> Result<(), Failure> {
        let outcome = match self.device(settings.gpu) {
            Ok(device) => device.run(seed, settings, coverage),
            Err(error) => Err(error.into()),
        };
        if let Err(failure @ Failure::Error { .. }) = &outcome {
            self.open = None;
            self.device_losses += usize::from(failure.is_device_loss());
        }
        outcome
    }

    fn device(&mut self, settings: GpuSettings) -> pushgraph::Result<&OpenDevice> {
        if let Some(open) = self.open.take().filter(|open| open.settings == settings) {
            return Ok(self.open.insert(open));
        }
        let gpu = Gpu::with_options(settings.options().device(&self.device_name))?;
        Ok(self.open.insert(OpenDevice {
            settings,
            pipelines: PassPipelines::new(&gpu, Receipts::On)?,
            gpu,
        }))
    }
}

impl OpenDevice {
    fn run(&self, seed: u64, settings: Settings, coverage: &mut Coverage) -> Result<(), Failure> {
        let mut graph = RenderGraph::with_options(&self.gpu, settings.graph_options());
        let read_backs = run_graph(&self.gpu, &self.pipelines, &mut graph, seed, coverage)?;
        // A frame without a read-back can lose the device too, and this graph is then to blame.
        self.gpu.wait()?;
        for (index, (read_back, words)) in read_backs.iter().enumerate() {
            let found = read_back.to_vec::<u32>()?;
            for (word, &expected) in words.iter().enumerate() {
                let Some(expected) = expected else {
                    coverage.undefined_words += 1;
                    continue;
                };
                coverage.compared_words += 1;
                let found = found.get(word).copied();
                if found != Some(expected) {
                    return Err(Failure::WrongWord {
                        read_back: index,
                        word,
                        expected,
                        found,
                    });
                }
            }
        }
        Ok(())
    }
}
