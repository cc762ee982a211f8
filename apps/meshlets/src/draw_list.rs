//! The visible meshlets as indirect draws, for a device without mesh shaders.

use pushgraph::{Buffer, ComputePipeline, DrawCommands, Frame, Gpu, PersistentBuffer, Result};

use crate::world::{Batch, WORD_BITS, World};

const COUNT_BYTES: u64 = size_of::<u32>() as u64;
/// The size of a `VkDrawIndexedIndirectCommand`.
const DRAW_BYTES: u64 = size_of::<[u32; 5]>() as u64;

/// The buffers last into the next frame, whose first phase repeats the draws.
pub struct DrawList {
    /// Room for a draw of each slot. A batch's draws are packed at the start of the batch's part.
    commands: PersistentBuffer,
    /// The number of draws of each batch.
    counts: PersistentBuffer,
    has_indirect_count: bool,
    scan: ComputePipeline,
    write_draws: ComputePipeline,
}

/// A [`DrawList`] in one frame.
#[derive(Clone, Copy)]
pub struct Draws {
    pub commands: Buffer,
    pub counts: Buffer,
    has_indirect_count: bool,
}

impl DrawList {
    pub fn new(gpu: &Gpu, world: &World) -> Result<Self> {
        let pipeline =
            |entry| gpu.compute_pipeline(pushgraph_shaders::meshlets_list().entry(entry));
        Ok(Self {
            commands: gpu.persistent_buffer("draws", u64::from(world.slot_count) * DRAW_BYTES)?,
            counts: gpu
                .persistent_buffer("draw counts", world.batches.len() as u64 * COUNT_BYTES)?,
            has_indirect_count: gpu.info().has_indirect_count,
            scan: pipeline("scan")?,
            write_draws: pipeline("write_draws")?,
        })
    }

    /// Declares the passes that write a draw for each bit of `visible` that is set.
    pub fn write(&self, frame: &mut Frame<'_>, world: &World, visible: &PersistentBuffer) {
        let first_draws = frame.buffer("first draws", visible.size());
        if !self.has_indirect_count {
            // Every command is then executed, so those after the last draw must be empty.
            frame.fill(&self.commands, 0);
        }
        frame
            .compute("count draws", &self.scan)
            .bind("visible", visible)
            .bind("batches", &world.batch_words)
            .bind("first_draws", first_draws)
            .bind("draw_counts", &self.counts)
            .dispatch([world.batches.len() as u32, 1, 1]);
        frame
            .compute("write draws", &self.write_draws)
            .bind("visible", visible)
            .bind("slots", &world.slots)
            .bind("meshlets", &world.meshlets)
            .bind("first_draws", first_draws)
            .bind("draws", &self.commands)
            .dispatch_over(world.slot_count);
    }

    pub fn import(&self, frame: &mut Frame<'_>) -> Draws {
        Draws {
            commands: frame.import_buffer(&self.commands),
            counts: frame.import_buffer(&self.counts),
            has_indirect_count: self.has_indirect_count,
        }
    }
}

impl Draws {
    /// Draws the visible meshlets of `batch`, which has this `index`.
    pub fn draw(self, cmd: &mut DrawCommands<'_>, index: u64, batch: &Batch) {
        let offset = |word| u64::from(word * WORD_BITS) * DRAW_BYTES;
        let commands = offset(batch.first_word)..offset(batch.first_word + batch.word_count);
        let commands = self.commands.slice(commands);
        if self.has_indirect_count {
            let count = self
                .counts
                .slice(index * COUNT_BYTES..(index + 1) * COUNT_BYTES);
            cmd.draw_indexed_indirect_count(commands, count);
        } else {
            cmd.draw_indexed_indirect(commands);
        }
    }
}
