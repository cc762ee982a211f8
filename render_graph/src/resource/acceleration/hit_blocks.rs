//! Numbers the hit names and records of a top level's instances.
//!
//! An instance's record offset is fixed when its top level is built, and any pipeline may trace that
//! top level later. So the numbering depends on no pipeline: each distinct combination of hit names,
//! records and geometry gets a *block* of table entries, with room for the most kinds of ray that
//! Vulkan allows. A trace fills only the entries that its pipeline can reach.
#![forbid(unsafe_code)]

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::describe::DataLayout;
use crate::error::{Result, ensure};

/// A ray's record stride has four bits.
pub(crate) const MAX_RAY_KINDS: u32 = 15;
/// `instanceShaderBindingTableRecordOffset` has 24 bits.
const MAX_ENTRIES: u64 = 1 << 24;

/// The hit groups and records that one instance asks for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InstanceHits<'b> {
    pub names: Option<HitNames<'b>>,
    pub records: Option<InstanceRecords<'b>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum HitNames<'b> {
    ForAllParts(&'b str),
    ForEachPart(&'b [&'b str]),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct InstanceRecords<'b> {
    pub layout: &'static DataLayout,
    pub bytes: &'b [u8],
    /// The number of records in `bytes`. `None` if one record serves all parts.
    pub count: Option<usize>,
}

/// What the table needs to know of a bottom level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PartShape {
    pub count: u32,
    pub are_boxes: bool,
}

/// The entries of the table that some instances share.
#[derive(Clone, Debug)]
pub(crate) struct HitBlock {
    /// The record offset of those instances.
    pub offset: u32,
    pub parts: PartShape,
    /// The index of the first of those instances, for errors.
    pub instance: u32,
    /// A range of `HitBlocks::names`: none, one for all parts, or one for each part.
    names: Range<usize>,
    record_layout: Option<&'static DataLayout>,
    /// A range of `HitBlocks::records`: one record for all parts, or one for each part.
    records: Range<usize>,
}

/// The blocks of one or more top levels. No two blocks overlap in the table.
#[derive(Debug, Default)]
pub(crate) struct HitBlocks {
    blocks: Vec<HitBlock>,
    /// Ranges of `text`.
    names: Vec<Range<usize>>,
    text: String,
    records: Vec<u8>,
    /// The first entry after the last block.
    end: u32,
    /// Finds a block of the open top level by the hash of its contents.
    by_hash: FxHashMap<u64, usize>,
    /// For triangles and for boxes, the open top level's largest block without names or records.
    plain: [PlainBlock; 2],
}

/// A block without names or records.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PlainBlock {
    pub offset: u32,
    pub part_count: u32,
}

impl InstanceHits<'_> {
    #[inline(always)]
    pub fn are_default(&self) -> bool {
        self.names.is_none() && self.records.is_none()
    }

    fn names(&self) -> &[&str] {
        match &self.names {
            None => &[],
            Some(HitNames::ForAllParts(name)) => std::slice::from_ref(name),
            Some(HitNames::ForEachPart(names)) => names,
        }
    }

    fn check(&self, parts: u32) -> Result<()> {
        if let Some(HitNames::ForEachPart(names)) = self.names {
            ensure!(
                names.len() == parts as usize,
                Invalid,
                "it has {} hit names, and its bottom level has {parts} parts",
                names.len()
            );
        }
        if let Some(count) = self.records.and_then(|records| records.count) {
            ensure!(
                count == parts as usize,
                Invalid,
                "it has {count} records, and its bottom level has {parts} parts"
            );
        }
        Ok(())
    }
}

impl HitBlock {
    /// The first entry after the block.
    pub fn end(&self) -> u32 {
        self.offset + self.parts.count * MAX_RAY_KINDS
    }
}

fn check_end(end: u64) -> Result<u32> {
    ensure!(
        end <= MAX_ENTRIES,
        Limit,
        "the top levels have more than {} parts with distinct hit names or records",
        MAX_ENTRIES / u64::from(MAX_RAY_KINDS)
    );
    Ok(end as u32)
}

impl HitBlocks {
    /// Empties the lists, and keeps their capacity. The next block starts at the entry `first`.
    pub fn restart(&mut self, first: u32) {
        self.blocks.clear();
        self.names.clear();
        self.text.clear();
        self.records.clear();
        self.end = first;
    }

    /// Opens a top level, whose blocks follow the earlier ones.
    pub fn begin_top_level(&mut self) {
        self.by_hash.clear();
        self.plain = Default::default();
    }

    /// The first entry after the last block.
    pub fn end(&self) -> u32 {
        self.end
    }

    /// Moves all blocks by `distance` entries. No instance may follow.
    pub fn shift(&mut self, distance: u32) -> Result<()> {
        self.end = check_end(u64::from(self.end) + u64::from(distance))?;
        for block in &mut self.blocks {
            block.offset += distance;
        }
        Ok(())
    }

    pub fn blocks(&self) -> &[HitBlock] {
        &self.blocks
    }

    /// The open top level's largest plain block of triangles.
    #[inline]
    pub fn plain_triangles(&self) -> PlainBlock {
        self.plain[0]
    }

    /// The record offset for the instance with the index `instance` of the open top level.
    #[inline(always)]
    pub fn offset_of(
        &mut self,
        instance: usize,
        parts: PartShape,
        hits: &InstanceHits<'_>,
    ) -> Result<u32> {
        let plain = self.plain[usize::from(parts.are_boxes)];
        if hits.are_default() && parts.count <= plain.part_count {
            return Ok(plain.offset);
        }
        self.find_or_add(instance as u32, parts, *hits)
    }

    #[inline(never)]
    fn find_or_add(
        &mut self,
        instance: u32,
        parts: PartShape,
        hits: InstanceHits<'_>,
    ) -> Result<u32> {
        (hits.check(parts.count)).map_err(|it| it.about(format_args!("instance {instance}")))?;
        let names = hits.names();
        let bytes = hits.records.map_or(&[][..], |records| records.bytes);
        let layout = hits.records.map(|records| records.layout);
        let hash = FxBuildHasher.hash_one((parts, names, bytes));
        if let Some(block) = self.by_hash.get(&hash).map(|&index| &self.blocks[index])
            && block.parts == parts
            && block.record_layout.map(std::ptr::from_ref) == layout.map(std::ptr::from_ref)
            && self.records[block.records.clone()] == *bytes
            && (block.names.clone().map(|name| self.name_at(name))).eq(names.iter().copied())
        {
            return Ok(block.offset);
        }
        let offset = self.end;
        let end = u64::from(offset) + u64::from(parts.count) * u64::from(MAX_RAY_KINDS);
        self.end = check_end(end)?;
        self.by_hash.insert(hash, self.blocks.len());
        self.blocks.push(HitBlock {
            offset,
            parts,
            instance,
            names: self.names.len()..self.names.len() + names.len(),
            record_layout: layout,
            records: self.records.len()..self.records.len() + bytes.len(),
        });
        self.records.extend_from_slice(bytes);
        for name in names {
            self.names
                .push(self.text.len()..self.text.len() + name.len());
            self.text.push_str(name);
        }
        if hits.are_default() {
            self.plain[usize::from(parts.are_boxes)] = PlainBlock {
                offset,
                part_count: parts.count,
            };
        }
        Ok(offset)
    }

    /// The hit name of one part of a block.
    pub fn name(&self, block: &HitBlock, part: u32) -> Option<&str> {
        let index = block.names.clone().take(part as usize + 1).next_back()?;
        Some(self.name_at(index))
    }

    /// The layout and the bytes of the record that the instances give to one part of a block.
    pub fn record(&self, block: &HitBlock, part: u32) -> Option<(&'static DataLayout, &[u8])> {
        let layout = block.record_layout?;
        let all = &self.records[block.records.clone()];
        let start = (part as usize * layout.size()).min(all.len() - layout.size());
        Some((layout, &all[start..][..layout.size()]))
    }

    fn name_at(&self, index: usize) -> &str {
        &self.text[self.names[index].clone()]
    }
}
