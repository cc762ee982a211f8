//! The names by which a pass binds each slot.

use rustc_hash::FxHashMap;

use super::input::Input;
use super::merge::{Merged, StageVariable};
use super::names::Names;
use super::resolve::{Claimant, Claims, Strength};
use crate::describe::Scalar;
use crate::error::quoted;
use crate::reflect::{Binding, Block, BlockOrigin};

/// The most scalars of a block that are compared with those of another stage's block.
const MAX_COMPARED_NUMBERS: u64 = 1 << 14;

/// The names of the slots. The name of an unused binding is known, but has no slot.
pub(super) fn slot_names(inputs: &[Input<'_>], merged: &Merged<'_>) -> Names {
    let mut claims = Claims::default();
    let bindless = merged.bindless_names();
    for (slot, group) in (0..).zip(&merged.groups) {
        for variable in group {
            claim(
                &mut claims,
                &inputs[variable.input],
                variable.binding,
                Some(slot),
                &bindless,
            );
        }
    }
    for input in inputs {
        for binding in &input.entry.unused_bindings {
            claim(&mut claims, input, binding, None, &bindless);
        }
    }
    refuse_unrelated_blocks(&mut claims, merged);
    claims.resolve()
}

fn claim(
    claims: &mut Claims,
    input: &Input<'_>,
    binding: &Binding,
    target: Option<u32>,
    bindless: &[String],
) {
    let numbers = binding.numeric_name();
    let has_namesake = |other: &Binding| {
        other.name == binding.name && (other.set, other.binding) != (binding.set, binding.binding)
    };
    let is_known_by_numbers =
        binding.name.is_empty() || input.entry.bindings.iter().any(has_namesake);
    let claimant = Claimant {
        input,
        full_name: if is_known_by_numbers {
            &numbers
        } else {
            &binding.name
        },
        target,
    };
    let aliases = &binding.aliases;
    let source = [&binding.name].into_iter().chain(&aliases.block);
    let names = source
        .map(|name| (name, Strength::Source))
        .chain(
            aliases
                .compiled
                .iter()
                .map(|name| (name, Strength::Compiled)),
        )
        .chain(aliases.short.iter().map(|name| (name, Strength::Short)))
        .chain([(&numbers, Strength::Numbers)]);
    for (name, strength) in names {
        // Binding the bindless table is an error, even if another stage leaves the array unused.
        if !bindless.contains(name) && (target.is_some() || !bindless.contains(&binding.name)) {
            claims.add(name, strength, claimant);
        }
    }
}

/// Refuses a name that two stages give to blocks at one binding which no buffer can fill both.
fn refuse_unrelated_blocks(claims: &mut Claims, merged: &Merged<'_>) {
    let own = merged
        .groups
        .iter()
        .filter_map(|group| group.iter().find(|variable| variable.is_own));
    let variables: Vec<&StageVariable<'_>> = own.collect();
    for (index, first) in variables.iter().enumerate() {
        for second in &variables[index + 1..] {
            let Some((a, b)) = first
                .binding
                .block
                .as_ref()
                .zip(second.binding.block.as_ref())
            else {
                continue;
            };
            let shared = a.names.iter().filter(|name| b.names.contains(name));
            if first.stage == second.stage
                || !first.has_numbers_of(second)
                || shared.clone().next().is_none()
                || !contradict(a, b)
            {
                continue;
            }
            for name in shared {
                let choices = [first, second].map(|each| format!("{}:{name}", each.stage));
                let reason = format!(
                    "is ambiguous, because the stages' blocks of that name differ; write one of {}",
                    quoted(choices.iter().map(String::as_str))
                );
                claims.refuse(name.clone(), reason);
            }
        }
    }
}

/// Whether the code of two stages reads one member at two offsets, or one offset as two types.
fn contradict(a: &Block, b: &Block) -> bool {
    if a.origin == BlockOrigin::Bytes || b.origin == BlockOrigin::Bytes {
        return false;
    }
    let has_moved = a.used_members().any(|ours| {
        let mut theirs = b.used_members().filter(|theirs| theirs.name == ours.name);
        !ours.name.is_empty() && theirs.any(|theirs| theirs.offset != ours.offset)
    });
    let theirs = used_floats(b);
    let differs = |(offset, is_float)| theirs.get(&offset).is_some_and(|&other| other != is_float);
    has_moved || used_floats(a).into_iter().any(differs)
}

/// Whether each scalar that the code uses is a float, by its offset.
fn used_floats(block: &Block) -> FxHashMap<u32, bool> {
    let mut floats = FxHashMap::default();
    let mut numbers: u64 = 0;
    for member in block.used_members() {
        numbers = numbers.saturating_add(member.ty.scalar_count());
        if numbers > MAX_COMPARED_NUMBERS {
            break;
        }
        member
            .ty
            .for_each_scalar(member.offset, &mut |offset, scalar| {
                floats.insert(offset, matches!(scalar, Scalar::Float(_)));
            });
    }
    floats
}
