//! Fits the push constants of all stages into one range.

use std::sync::Arc;

use super::input::{Input, can_share_pipeline};
use crate::describe::Stage;
use crate::error::{Result, error};
use crate::reflect::{Block, BlockOrigin, Member, Type};

/// The push constants of one stage, where they lie in the pipeline's range.
pub(super) struct StageConstants<'i> {
    /// The stage's index among the inputs.
    pub index: usize,
    pub input: &'i Input<'i>,
    pub block: Block,
    /// The bytes by which the block lies after its place in the module.
    pub distance: u32,
}

/// Slang starts each entry point's `uniform` parameters at byte 0. If those of two stages collide,
/// the later stage's move behind the others. Every other block stays where its source puts it.
pub(super) fn place<'i>(inputs: &'i [Input<'i>]) -> Vec<StageConstants<'i>> {
    let mut blocks: Vec<_> = inputs
        .iter()
        .enumerate()
        .filter_map(|(index, input)| Some((index, input, input.entry.push_constants.as_ref()?)))
        .collect();
    blocks.sort_by_key(|(.., block)| block.origin == BlockOrigin::Parameters);
    let mut placed: Vec<StageConstants<'_>> = Vec::new();
    for (index, input, block) in blocks {
        let others = placed
            .iter()
            .filter(|other| can_share_pipeline(other.input.stage, input.stage));
        let others = others.map(|other| &other.block);
        let collides = |other: &Block| {
            let mut members = block.used_members();
            members.any(|a| other.used_members().any(|b| a.overlaps(b) && a != b))
        };
        let block = &unwrapped(input, inputs).unwrap_or_else(|| block.clone());
        let mut distance = 0;
        if block.origin == BlockOrigin::Parameters && others.clone().any(collides) {
            let end = others.map(|other| other.range().end).max().unwrap_or(0);
            distance = end
                .checked_next_multiple_of(alignment(block))
                .unwrap_or(u32::MAX);
        }
        let moved = |member: &Member| Member {
            offset: member.offset.saturating_add(distance),
            ..member.clone()
        };
        let block = Block {
            members: block.members.iter().map(moved).collect(),
            compiled_members: block.compiled_members.iter().map(moved).collect(),
            ..block.clone()
        };
        placed.push(StageConstants {
            index,
            input,
            block,
            distance,
        });
    }
    placed
}

/// If the stage's block is one struct, where another stage of the pipeline lists members: the block
/// with the struct's members as its own.
fn unwrapped(input: &Input<'_>, inputs: &[Input<'_>]) -> Option<Block> {
    let block = input.entry.push_constants.as_ref()?;
    let [wrapper] = &*block.members else {
        return None;
    };
    let Type::Struct(members) = &wrapper.ty else {
        return None;
    };
    let own = inputs.iter().filter(|other| other.is_own && input.is_own);
    let others = own.filter_map(|other| other.entry.push_constants.as_ref());
    let declared = |block: &&Block| block.origin != BlockOrigin::Parameters;
    let mut used = others.filter(declared).flat_map(Block::used_members);
    if !declared(&block) || !used.any(|it| it.overlaps(wrapper) && !it.has_layout_of(wrapper)) {
        return None;
    }
    let placed = members.iter().map(|member| Member {
        offset: member.offset.saturating_add(wrapper.offset),
        ..member.clone()
    });
    let members: Arc<[Member]> = placed.collect();
    let qualified = block
        .names
        .iter()
        .map(|it| format!("{it}.{}", wrapper.name));
    Some(Block {
        used: vec![block.used[0]; members.len()],
        compiled_members: members.clone(),
        members,
        names: [wrapper.name.clone()]
            .into_iter()
            .chain(qualified)
            .collect(),
        origin: BlockOrigin::Declared,
        ..block.clone()
    })
}

/// The alignment of a vector of four of the block's widest scalars, which suits every member.
fn alignment(block: &Block) -> u32 {
    let widest = block.members.iter().map(|member| member.ty.widest_scalar());
    4 * widest.fold(4, u32::max)
}

/// Merges the blocks of the pipeline's own stages. `None` if they have no push constants.
pub(super) fn merge(stages: &[StageConstants<'_>]) -> Result<Option<Block>> {
    let own = stages.iter().filter(|stage| stage.input.is_own);
    let mut all: Vec<(&Member, bool, Stage)> = Vec::new();
    for StageConstants { input, block, .. } in own.clone() {
        let members = block.members.iter().zip(&block.used);
        all.extend(members.map(|(member, &used)| (member, used, input.stage)));
    }
    // Used members claim their bytes first. An unused member that overlaps a different member is
    // left out.
    all.sort_by_key(|&(_, used, _)| !used);
    let mut union: Vec<(&Member, bool, Stage)> = Vec::new();
    for (member, used, stage) in all {
        let Some((other, _, other_stage)) = union.iter().find(|(other, ..)| other.overlaps(member))
        else {
            union.push((member, used, stage));
            continue;
        };
        if used && !other.has_layout_of(member) {
            let error = error!(
                Shader,
                "push constants collide: the {other_stage} stage has {} {:?} at byte {}, and the {stage} stage {} {:?} at byte {}; \
             give them one struct, or offsets of their own",
                other.ty,
                other.name,
                other.offset,
                member.ty,
                member.name,
                member.offset
            );
            return Err(error.in_stages(stage.vk() | other_stage.vk()));
        }
    }
    union.sort_by_key(|(member, ..)| member.offset);
    let members: Vec<Member> = union.iter().map(|(member, ..)| (*member).clone()).collect();
    // A stage's compiled members describe the merged block only if that stage declares all of it.
    let whole = own
        .map(|stage| &stage.block)
        .find(|block| *block.members == *members);
    Ok((!members.is_empty()).then(|| Block {
        compiled_members: whole.map_or_else(
            || members.clone().into(),
            |block| block.compiled_members.clone(),
        ),
        members: members.into(),
        used: union.iter().map(|&(_, used, _)| used).collect(),
        ..Block::default()
    }))
}
