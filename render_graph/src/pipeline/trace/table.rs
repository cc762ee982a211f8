//! Lays out and writes the shader binding table of one trace. No device is needed.
//!
//! An entry is a group's handle, followed by the group's record. A handle of zeros runs no shader.
#![forbid(unsafe_code)]

use ash::vk;

use super::TraceProgram;
use crate::error::{Result, bail};
use crate::layout::Mask;
use crate::resource::{HitBlock, HitBlocks};

/// The record that a pass gives to one group.
#[derive(Default)]
pub(crate) struct GivenRecord<'a> {
    pub bytes: &'a mut [u8],
    /// The members that are set.
    pub members: Mask,
}

/// What a pass has said about its table so far.
#[derive(Default)]
pub(crate) struct TableChoices<'a> {
    /// The index of the generation shader's group.
    pub generation: Option<usize>,
    /// One for each group, or none.
    pub records: &'a mut [GivenRecord<'a>],
}

/// A top level that a pass has bound.
#[derive(Clone, Copy)]
pub(crate) struct TracedScene<'s> {
    pub name: &'s str,
    pub lists: &'s HitBlocks,
    /// The top level's blocks, which are a part of those of `lists`.
    pub blocks: &'s [HitBlock],
}

/// All that the table of one trace is made of.
pub(crate) struct TableContents<'t, 'a> {
    pub program: &'t TraceProgram,
    /// The index of the generation shader's group.
    pub generation: usize,
    /// One for each group, or none.
    pub records: &'t [GivenRecord<'a>],
    /// No two of their blocks overlap.
    pub scenes: &'t [TracedScene<'t>],
}

#[derive(Clone, Copy, Debug, Default)]
struct TableRegion {
    /// The distance from the table's aligned start.
    offset: usize,
    stride: usize,
    entries: usize,
}

/// The generation, miss, hit and callable region, in the order of the arguments of
/// `vkCmdTraceRaysKHR`.
pub(crate) struct TableLayout {
    regions: [TableRegion; 4],
    /// The size of the table, with room to align its start.
    pub bytes: usize,
}

impl TableContents<'_, '_> {
    pub fn layout(&self) -> Result<TableLayout> {
        let TraceProgram {
            groups,
            counts,
            limits,
            ..
        } = self.program;
        let record_bytes = |group: usize| {
            let given = self.records.get(group).map_or(0, |given| given.bytes.len());
            given.max(groups.list[group].record.bytes)
        };
        let largest = |of: &[usize]| of.iter().copied().map(record_bytes).max().unwrap_or(0);
        let hit_groups = (0..groups.list.len()).filter(|&it| groups.list[it].general.is_none());
        let mut hit_record_bytes = hit_groups.map(record_bytes).max().unwrap_or(0);
        let reads_records = groups.list.iter().any(|group| !group.record.is_empty());
        let mut hit_entries = 0;
        for scene in self.scenes {
            for block in scene.blocks {
                hit_entries = hit_entries.max(block.offset + block.parts.count * counts.kinds);
                // A record may end in a runtime array, and so be longer than its block.
                let record = scene.lists.record(block, 0).filter(|_| reads_records);
                hit_record_bytes = hit_record_bytes.max(record.map_or(0, |(_, it)| it.len()));
            }
        }
        let miss_entries = groups.misses.len().max(counts.miss_indices as usize);
        let sizes = [
            (1, record_bytes(self.generation)),
            (miss_entries, largest(&groups.misses)),
            (hit_entries as usize, hit_record_bytes),
            (groups.callables.len(), largest(&groups.callables)),
        ];
        let mut regions = [TableRegion::default(); 4];
        let mut end = 0usize;
        for (region, (entries, record_bytes)) in regions.iter_mut().zip(sizes) {
            // VUID-vkCmdTraceRaysKHR-pRayGenShaderBindingTable-03682, and 03685, 03689 and 03693
            let offset = end.next_multiple_of(limits.base_alignment);
            let stride = limits.stride_for(record_bytes)?;
            end = offset + entries * stride;
            *region = TableRegion {
                offset,
                stride,
                entries,
            };
        }
        Ok(TableLayout {
            regions,
            bytes: end + limits.base_alignment - 1,
        })
    }

    /// Writes the table into `memory`, which has `layout.bytes` and starts at the device address
    /// `address`. Hit entries that no ray can reach are left as they are.
    pub fn write(
        &self,
        layout: &TableLayout,
        memory: &mut [u8],
        address: u64,
    ) -> Result<[vk::StridedDeviceAddressRegionKHR; 4]> {
        let groups = &self.program.groups;
        let start = address.next_multiple_of(self.program.limits.base_alignment as u64);
        let memory = &mut memory[(start - address) as usize..];
        let [generation, miss, hit, callable] = layout.regions;
        for (region, groups) in [
            (generation, &[self.generation][..]),
            (miss, &groups.misses),
            (callable, &groups.callables),
        ] {
            for index in 0..region.entries {
                let entry = region.entry(memory, index);
                self.write_entry(entry, groups.get(index).copied(), None)?;
            }
        }
        for scene in self.scenes {
            for block in scene.blocks {
                self.write_block(memory, hit, scene.lists, block)
                    .map_err(|error| {
                        error.about(format_args!(
                            "instance {} of {:?}",
                            block.instance, scene.name
                        ))
                    })?;
            }
        }
        Ok(layout.regions.map(|region| region.at(start)))
    }

    fn write_block(
        &self,
        memory: &mut [u8],
        region: TableRegion,
        lists: &HitBlocks,
        block: &HitBlock,
    ) -> Result<()> {
        let groups = &self.program.groups;
        let kinds = self.program.counts.kinds;
        for part in 0..block.parts.count {
            let by_kind = groups.of_part(lists.name(block, part), block.parts.are_boxes)?;
            for kind in 0..kinds {
                let group = by_kind.get(kind as usize).copied().flatten();
                // An empty group is of the type for triangles, so boxes get the null handle.
                let group =
                    group.filter(|&it| !(block.parts.are_boxes && groups.list[it].is_empty()));
                let mut record = None;
                if let Some(group) = group.map(|group| &groups.list[group])
                    && let Some((rust, bytes)) = lists.record(block, part)
                    && !group.record.is_empty()
                {
                    let name = &group.name;
                    let checked = group.record.check(rust);
                    checked.map_err(|it| it.about(format_args!("the record of {name:?}")))?;
                    record = Some(bytes);
                }
                let entry = region.entry(memory, (block.offset + part * kinds + kind) as usize);
                self.write_entry(entry, group, record)?;
            }
        }
        Ok(())
    }

    /// An instance's record takes the place of the record that the pass gives to the group.
    fn write_entry(
        &self,
        entry: &mut [u8],
        group: Option<usize>,
        of_instance: Option<&[u8]>,
    ) -> Result<()> {
        let (handle, rest) = entry.split_at_mut(self.program.limits.handle_bytes);
        let Some(index) = group else {
            handle.fill(0);
            return Ok(());
        };
        handle.copy_from_slice(&self.program.handles[index * handle.len()..][..handle.len()]);
        let group = &self.program.groups.list[index];
        let given = self.records.get(index);
        if of_instance.is_none()
            && let Some(unset) = group.record.unset_members(given.map_or(0, |it| it.members))
        {
            bail!(
                Binding,
                "{:?} reads {unset} of its shader record, which is not set; give the pass \
                 `shader_record` or `set_shader_record`{}",
                group.name,
                if group.general.is_none() {
                    ", or give the instance `shader_record`"
                } else {
                    ""
                }
            );
        }
        let bytes = of_instance
            .or(given.map(|it| &*it.bytes))
            .unwrap_or_default();
        rest[..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}

impl TableRegion {
    fn entry(self, table: &mut [u8], index: usize) -> &mut [u8] {
        &mut table[self.offset + index * self.stride..][..self.stride]
    }

    /// The generation region has one entry, so its size is its stride:
    /// VUID-vkCmdTraceRaysKHR-size-04023.
    fn at(self, table_address: u64) -> vk::StridedDeviceAddressRegionKHR {
        if self.entries == 0 {
            return vk::StridedDeviceAddressRegionKHR::default();
        }
        vk::StridedDeviceAddressRegionKHR {
            device_address: table_address + self.offset as u64,
            stride: self.stride as u64,
            size: (self.entries * self.stride) as u64,
        }
    }
}
