//! Remembers between runs which attachment formats each raster pipeline was used with.
//!
//! The file is only advice: a variant from it passes the same checks as any other before it is
//! created. It names no device, because it matters most after a driver update, which makes the
//! pipeline cache useless.
//!
//! The body is a list. Each element has the pipeline's key as a `u64`, and then as `u32`s the idle
//! runs, the sample count, the depth `VkFormat` and a list of colour `VkFormat`s. The second
//! byte of the sample count is the number of views, so that a release without multiview skips such
//! a variant and reads the others. Likewise, the third byte is 1 for a scope with local reads, and
//! the list of colours then ends in the words of a `ScopeMapping`.
#![forbid(unsafe_code)]

use std::path::{Path, PathBuf};

use ash::vk;
use rustc_hash::{FxHashMap, FxHashSet};

use super::desc::PipelineDesc;
use super::{AttachmentFormats, MAX_COLORS, ScopeMapping};
use crate::describe::Format;
use crate::error::Result;
use crate::lock::Lock;
use crate::store::{self, ByteReader, Envelope};

const ENVELOPE: Envelope = Envelope {
    magic: *b"PGRV",
    version: 1,
};
/// A variant is forgotten after this many runs in a row that built its pipeline and did not use it.
const MAX_IDLE_RUNS: u32 = 32;
/// Bounds the work for a pipeline, whatever the file says.
const MAX_VARIANTS_OF_PIPELINE: usize = 64;
/// Bounds the file, in which the variants of pipelines that no program builds any more would stay.
const MAX_VARIANTS: usize = 1 << 16;

/// Identifies a pipeline's description between runs. The code of the shaders is left out, so that
/// an edit forgets nothing. Two pipelines with one key only get each other's variants too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PipelineKey(u64);

impl PipelineKey {
    pub fn of(desc: &PipelineDesc) -> Self {
        let stages = desc.stages.iter();
        let stages = Vec::from_iter(stages.map(|(stage, shader)| (stage, shader.identity())));
        Self(store::hash(
            format!("{stages:?} {:?}", desc.state).as_bytes(),
        ))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct StoredVariant {
    pipeline: PipelineKey,
    targets: AttachmentFormats,
    idle_runs: u32,
}

pub(super) struct VariantHistory {
    file: PathBuf,
    /// What the file had when this run started.
    earlier_runs: FxHashMap<PipelineKey, Vec<StoredVariant>>,
    /// Each raster pipeline that this run has built, and the formats that it was used with.
    this_run: Lock<FxHashMap<PipelineKey, Vec<AttachmentFormats>>>,
}

impl VariantHistory {
    pub fn open(file: PathBuf) -> Self {
        let mut earlier_runs = FxHashMap::<_, Vec<_>>::default();
        for variant in read(&file) {
            earlier_runs
                .entry(variant.pipeline)
                .or_default()
                .push(variant);
        }
        Self {
            file,
            earlier_runs,
            this_run: Lock::default(),
        }
    }

    /// The formats that earlier runs used with the pipeline, the most recent first.
    pub fn expected(&self, pipeline: PipelineKey) -> impl Iterator<Item = AttachmentFormats> {
        let variants = self.earlier_runs.get(&pipeline).into_iter().flatten();
        variants
            .map(|variant| variant.targets)
            .take(MAX_VARIANTS_OF_PIPELINE)
    }

    pub fn note_built(&self, pipeline: PipelineKey) {
        self.this_run.lock().entry(pipeline).or_default();
    }

    pub fn note_used(&self, pipeline: PipelineKey, targets: &AttachmentFormats) {
        let mut this_run = self.this_run.lock();
        let used = this_run.entry(pipeline).or_default();
        if !used.contains(targets) {
            used.push(*targets);
        }
    }

    /// Merges this run into the file as it is now, since another process may have written it.
    pub fn save(&self) -> Result<()> {
        let this_run = self.this_run.lock().clone();
        if this_run.is_empty() {
            return Ok(());
        }
        let stored = read(&self.file);
        let used = this_run.iter().flat_map(|(&pipeline, used)| {
            used.iter().map(move |&targets| StoredVariant {
                pipeline,
                targets,
                idle_runs: 0,
            })
        });
        let unused = stored
            .iter()
            .filter_map(|&variant| match this_run.get(&variant.pipeline) {
                None => Some(variant),
                Some(used) if used.contains(&variant.targets) => None,
                Some(_) => self.aged(variant),
            });
        let merged: Vec<_> = used.chain(unused).take(MAX_VARIANTS).collect();
        if FxHashSet::from_iter(&merged) == FxHashSet::from_iter(&stored) {
            store::mark_used(&self.file);
            return Ok(());
        }
        store::write(&self.file, &encode(&merged))
    }

    /// Counts this run as idle for `variant`, and returns `None` once the variant is forgotten. A
    /// count that has changed since the run started stays, so that saving twice counts once.
    fn aged(&self, mut variant: StoredVariant) -> Option<StoredVariant> {
        let at_start = self.earlier_runs.get(&variant.pipeline);
        if at_start.is_some_and(|variants| variants.contains(&variant)) {
            variant.idle_runs = variant.idle_runs.saturating_add(1);
        }
        (variant.idle_runs < MAX_IDLE_RUNS).then_some(variant)
    }
}

fn encode(variants: &[StoredVariant]) -> Vec<u8> {
    let mut body = Vec::from((variants.len() as u32).to_le_bytes());
    for variant in variants {
        let targets = &variant.targets;
        let (colors, depth, _) = targets.vk();
        let colors = colors[..targets.color_count()].iter();
        let colors = colors.map(|color| color.as_raw().cast_unsigned());
        let mapping = targets.mapping.iter().flat_map(|each| each.to_words());
        let list = Vec::from_iter(colors.chain(mapping));
        let is_mapped = targets.mapping.is_some().into();
        let head = [
            variant.idle_runs,
            u32::from_le_bytes([targets.samples, targets.views, is_mapped, 0]),
            depth.as_raw().cast_unsigned(),
            list.len() as u32,
        ];
        body.extend(variant.pipeline.0.to_le_bytes());
        body.extend(head.into_iter().flat_map(u32::to_le_bytes));
        body.extend(list.into_iter().flat_map(u32::to_le_bytes));
    }
    ENVELOPE.seal(&body)
}

/// The variants in `file`. A file that is absent, damaged or of another format has none.
fn read(file: &Path) -> Vec<StoredVariant> {
    let bytes = std::fs::read(file).unwrap_or_default();
    let variants = ENVELOPE
        .open(&bytes)
        .and_then(|mut reader| reader.list(read_variant));
    variants.into_iter().flatten().flatten().collect()
}

/// Returns `None` for a variant that this release cannot create, as with a format of a later one.
fn read_variant(reader: &mut ByteReader<'_>) -> Result<Option<StoredVariant>> {
    let read_format = |reader: &mut ByteReader<'_>| {
        reader
            .u32()
            .map(|raw| vk::Format::from_raw(raw.cast_signed()))
    };
    let pipeline = PipelineKey(reader.u64()?);
    let idle_runs = reader.u32()?;
    let samples = reader.u32()?;
    let depth = read_format(reader)?;
    let colors = reader.list(read_format)?;
    let targets = known_formats(&colors, depth, samples);
    Ok(targets.map(|targets| StoredVariant {
        pipeline,
        targets,
        idle_runs,
    }))
}

fn known_formats(
    colors: &[vk::Format],
    depth: vk::Format,
    samples_and_views: u32,
) -> Option<AttachmentFormats> {
    let [samples, views, is_mapped @ (0 | 1), 0] = samples_and_views.to_le_bytes() else {
        return None;
    };
    let (colors, mapping) = if is_mapped == 0 {
        (colors, None)
    } else {
        let (colors, words) = colors.split_last_chunk()?;
        let words = words.map(|word| word.as_raw().cast_unsigned());
        (colors, Some(ScopeMapping::from_words(words, colors.len())?))
    };
    let mut targets = AttachmentFormats {
        colors: [None; MAX_COLORS],
        depth: None,
        samples,
        views,
        mapping,
        ..AttachmentFormats::default()
    };
    for (index, &color) in colors.iter().enumerate() {
        *targets.colors.get_mut(index)? = Some(Format::from_vk(color)?);
    }
    if depth != vk::Format::UNDEFINED {
        targets.depth = Some(Format::from_vk(depth)?);
    }
    Some(targets)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PIPELINE: PipelineKey = PipelineKey(0x0807_0605_0403_0201);

    fn targets(color: Format) -> AttachmentFormats {
        known_formats(&[color.vk()], vk::Format::D32_SFLOAT, 4).unwrap()
    }

    /// A file that is deleted when the test ends.
    struct ScratchFile(PathBuf);

    impl ScratchFile {
        fn new() -> Self {
            Self(std::env::temp_dir().join(format!("pushgraph-{:x}.variants", store::random())))
        }

        fn start_run(&self) -> VariantHistory {
            VariantHistory::open(self.0.clone())
        }

        fn expected(&self) -> Vec<AttachmentFormats> {
            self.start_run().expected(PIPELINE).collect()
        }
    }

    impl Drop for ScratchFile {
        fn drop(&mut self) {
            _ = std::fs::remove_file(&self.0);
        }
    }

    #[test]
    fn format_version_1_loads_and_a_variant_with_an_unknown_format_is_skipped() {
        let key = [0x0403_0201, 0x0807_0605];
        // 126 is `VK_FORMAT_D32_SFLOAT`, 9 is `VK_FORMAT_R8_UNORM`, and 999 is no format.
        let words: [&[u32]; 5] = [&[2], &key, &[0, 4, 126, 1, 999], &key, &[0, 4, 126, 1, 9]];
        let body = Vec::from_iter(words.concat().into_iter().flat_map(u32::to_le_bytes));
        let checksum = store::hash(&body).to_le_bytes();
        let file = ScratchFile::new();
        std::fs::write(&file.0, [b"PGRV\x01\0\0\0", &checksum, &body[..]].concat()).unwrap();
        assert_eq!(file.expected(), [targets(Format::R8_UNORM)]);
    }

    #[test]
    fn views_are_stored_as_a_sample_count_that_version_1_readers_skip() {
        let stereo = AttachmentFormats {
            views: 2,
            ..targets(Format::R8_UNORM)
        };
        let file = ScratchFile::new();
        let run = file.start_run();
        run.note_used(PIPELINE, &stereo);
        run.save().unwrap();
        assert_eq!(file.expected(), [stereo]);
        let words = [0x0204, 126, 1, 9].map(u32::to_le_bytes);
        assert!(
            std::fs::read(&file.0)
                .unwrap()
                .ends_with(words.as_flattened())
        );
    }

    #[test]
    fn a_variant_is_forgotten_only_by_runs_that_build_its_pipeline() {
        let file = ScratchFile::new();
        let first = file.start_run();
        first.note_used(PIPELINE, &targets(Format::R8_UNORM));
        first.save().unwrap();
        for _ in 0..MAX_IDLE_RUNS {
            assert_eq!(file.expected(), [targets(Format::R8_UNORM)]);
            for built in [PipelineKey(0), PIPELINE] {
                let run = file.start_run();
                run.note_built(built);
                run.save().unwrap();
                run.save().unwrap();
            }
        }
        assert_eq!(file.expected(), []);
    }
}
