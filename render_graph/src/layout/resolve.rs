//! Decides what each name stands for, where several variables or members could be meant.
//!
//! A name is resolved in each source file by itself, and then stands for what it means in any file.
//! So `scale` sets the `scale` of every stage, and is refused only if one file has two of them.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use ash::vk::ShaderStageFlags;
use rustc_hash::FxHashMap;

use super::input::Input;
use super::names::{Meaning, Names, SharedTarget};
use crate::describe::Stage;
use crate::error::quoted;

/// How strong a claim on a name is. In one file, a stronger claim hides the weaker ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strength {
    /// `set:binding`, which stands for every variable that is declared there.
    Numbers,
    /// The whole name in the source: `sun.color`, or a loose global's `color`.
    Source,
    /// A name that the compiler has made up, such as `projection.data`. No error suggests it.
    Compiled,
    /// A name without its block: `color` for `sun.color`.
    Short,
}

/// A slot or a field, as one stage declares it.
#[derive(Clone, Copy)]
pub(super) struct Claimant<'c> {
    pub input: &'c Input<'c>,
    /// The name that tells the claimant from the others of its file.
    pub full_name: &'c str,
    /// The index of the slot or field. `None` if the code does not use it.
    pub target: Option<u32>,
}

struct Claim {
    strength: Strength,
    source: usize,
    stage: Stage,
    has_stage_prefix: bool,
    full_name: String,
    target: Option<u32>,
}

/// The claims on all names, in the order in which the names were first claimed.
#[derive(Default)]
pub(super) struct Claims {
    lists: Vec<(String, Vec<Claim>)>,
    positions: FxHashMap<String, usize>,
    refusals: FxHashMap<String, String>,
    /// The stages that use each target.
    users: FxHashMap<u32, ShaderStageFlags>,
}

impl Claims {
    /// Claims `name`, and `stage:name` for the claimant's stage.
    pub fn add(&mut self, name: &str, strength: Strength, claimant: Claimant<'_>) {
        if name.is_empty() {
            return;
        }
        let input = claimant.input;
        let target = claimant.target.filter(|_| input.is_own);
        if let Some(target) = target {
            *self.users.entry(target).or_default() |= input.stage.vk();
        }
        for (name, has_stage_prefix) in [
            (name.to_owned(), false),
            (format!("{}:{name}", input.stage), true),
        ] {
            let position = *self.positions.entry(name.clone()).or_insert_with(|| {
                self.lists.push((name, Vec::new()));
                self.lists.len() - 1
            });
            self.lists[position].1.push(Claim {
                // Another pipeline of a shared layout hides none of this pipeline's names.
                strength: if input.is_own {
                    strength
                } else {
                    Strength::Short
                },
                source: input.source,
                stage: input.stage,
                full_name: claimant.full_name.to_owned(),
                has_stage_prefix,
                target,
            });
        }
    }

    /// Makes any use of a claimed `name` an error. `reason` follows the name in the message.
    pub fn refuse(&mut self, name: String, reason: String) {
        self.refusals.insert(name, reason);
    }

    /// The table of names. The names that passes use most come first, since a lookup scans it.
    pub fn resolve(mut self) -> Names {
        let mut given_as: FxHashMap<u32, Arc<AtomicU32>> = FxHashMap::default();
        let meaning = |(name, claims): (String, Vec<Claim>)| {
            let claims = strongest(&claims);
            let refusal = self.refusals.remove(&name).or_else(|| ambiguity(&claims));
            let mut targets = Vec::new();
            for claim in claims.iter().filter(|_| refusal.is_none()) {
                targets.extend(claim.target.filter(|target| !targets.contains(target)));
            }
            let shared = claims
                .iter()
                .filter(|claim| claim.has_stage_prefix)
                .find_map(|claim| {
                    let target = claim
                        .target
                        .filter(|target| self.users[target] != claim.stage.vk())?;
                    Some(SharedTarget {
                        stage: claim.stage,
                        given_as: given_as.entry(target).or_default().clone(),
                    })
                });
            Meaning {
                shared,
                is_suggested: !name.contains(':')
                    && claims
                        .iter()
                        .any(|claim| claim.strength != Strength::Compiled),
                is_numeric: claims
                    .iter()
                    .any(|claim| claim.strength == Strength::Numbers),
                refusal: refusal.map(|reason| format!("{name:?} {reason}")),
                name,
                targets,
            }
        };
        let mut meanings: Vec<Meaning> = self.lists.into_iter().map(meaning).collect();
        meanings.sort_by_key(|each| (each.targets.is_empty(), !each.is_suggested));
        Names::new(meanings)
    }
}

/// The claims that no stronger claim from the same file hides.
fn strongest(claims: &[Claim]) -> Vec<&Claim> {
    let mut best: FxHashMap<usize, Strength> = FxHashMap::default();
    for claim in claims {
        let known = best.entry(claim.source).or_insert(claim.strength);
        *known = claim.strength.min(*known);
    }
    let is_strongest = |claim: &&Claim| claim.strength == best[&claim.source];
    claims.iter().filter(is_strongest).collect()
}

/// Lists the choices, if one file uses two things that have the name.
fn ambiguity(claims: &[&Claim]) -> Option<String> {
    let used = claims
        .iter()
        .filter(|claim| claim.target.is_some() && claim.strength != Strength::Numbers);
    let are_rivals = |a: &Claim, b: &Claim| {
        // Two stages may each have a variable of one whole name, as Slang's parameters are.
        a.source == b.source
            && (a.stage == b.stage || a.strength != Strength::Source)
            && a.target != b.target
            && a.full_name != b.full_name
    };
    if !used.clone().any(|a| used.clone().any(|b| are_rivals(a, b))) {
        return None;
    }
    let mut choices: Vec<&str> = used.map(|claim| claim.full_name.as_str()).collect();
    choices.sort_unstable();
    choices.dedup();
    Some(format!("is ambiguous; write one of {}", quoted(choices)))
}
