//! The plan cache. A frame's structure is compared in full, and never by a hash.
#![forbid(unsafe_code)]

use rustc_hash::FxHashMap;

use super::FrameStats;
use super::core::IDLE_FRAMES;
use super::transients::{ObjectKey, Transients};
use super::verify::Declared;
use crate::access::Access;
use crate::check::check;
use crate::compile::{Refusal, Settings, compile};
use crate::declaration::Declaration;
use crate::error::{Error, Result};
use crate::plan::{Plan, Usage};
use crate::record::Script;
use crate::resource::Context;

#[derive(Default)]
pub(super) struct Plans {
    /// The most recently used comes last.
    cached: Vec<Cached>,
    transients: Transients,
}

pub(super) struct Cached {
    declaration: Declaration,
    variant: Variant,
    pub plan: Plan,
    pub script: Script,
    /// Whether `script` is the one for a frame that follows a frame of this plan; and the other one.
    is_repeat: bool,
    spare: Option<Script>,
    /// The last frame in which the graph itself submitted it, with no other plan taken since.
    pub sent_in: Option<u64>,
    pub stats: FrameStats,
    objects: Vec<Option<ObjectKey>>,
    /// That of the transients when the script was made.
    generation: Option<u64>,
    last_used: u64,
}

/// What a plan depends on besides the declaration.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Variant {
    pub settings: Settings,
    /// Each pass's output is copied to the host.
    pub captures: bool,
}

enum Failure {
    Refused(Refusal),
    Other(Error),
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl Plans {
    /// The plan for a frame, ready to be replayed, and whether it had to be compiled.
    #[inline]
    pub fn get(
        &mut self,
        context: &Context,
        frame: Declared<'_>,
        variant: Variant,
        capacity: usize,
        now: u64,
    ) -> Result<(&mut Cached, bool)> {
        let fits = |cached: &Cached| {
            capacity > 0
                && cached.variant == variant
                && cached.declaration == frame.draft.declaration
        };
        let found = self.cached.iter().rposition(fits);
        match found {
            Some(index) if index + 1 == self.cached.len() => {}
            Some(index) => {
                self.cached[index].sent_in = None;
                self.cached[index..].rotate_left(1);
            }
            None => self.add(context, frame, variant, capacity)?,
        }
        let last = self.cached.len() - 1;
        let cached = &mut self.cached[last];
        cached.last_used = now;
        if cached.generation != Some(self.transients.generation)
            && let Err(error) = cached.realize(context, &mut self.transients, frame, now)
        {
            // Its heap would otherwise count as needed.
            self.cached.pop();
            return Err(error);
        }
        let cached = &mut self.cached[last];
        if cached.is_repeat != (cached.sent_in.map(|sent| sent + 1) == Some(now)) {
            cached.swap_scripts(context, &self.transients)?;
        }
        Ok((cached, found.is_none()))
    }

    fn add(
        &mut self,
        context: &Context,
        frame: Declared<'_>,
        variant: Variant,
        capacity: usize,
    ) -> Result<()> {
        profiling::scope!("compile");
        let (device, declaration) = (&context.device, &frame.draft.declaration);
        frame.verify(device)?;
        let mut last = None;
        let requirement = |index: usize, usage: Usage| {
            let key = (declaration.resources[index], variant.widen(usage));
            if let Some((_, requirement)) = last.filter(|&(known, _)| known == key) {
                return Ok(requirement);
            }
            let found = self.transients.requirement(device, &key.0, key.1);
            Ok(last
                .insert((
                    key,
                    found.map_err(|error| Failure::Other(frame.about_resource(index, error)))?,
                ))
                .1)
        };
        let plan =
            compile(declaration, &variant.settings, requirement).map_err(
                |failure| match failure {
                    Failure::Refused(refusal) => frame.explain(refusal),
                    Failure::Other(error) => error,
                },
            )?;
        if device.options.validate {
            frame.refuse_findings(&check(declaration, &plan))?;
        }
        if self.cached.len() >= capacity.max(1) {
            self.cached.remove(0);
        }
        let (stats, declaration) = (FrameStats::of(declaration, &plan), declaration.clone());
        self.cached.push(Cached {
            declaration,
            variant,
            plan,
            script: Script::default(),
            is_repeat: false,
            spare: None,
            sent_in: None,
            stats,
            objects: Vec::new(),
            generation: None,
            last_used: 0,
        });
        Ok(())
    }

    /// The plan that `get` last gave.
    #[cfg(feature = "inspect")]
    pub fn last(&self) -> &Plan {
        &self.cached[self.cached.len() - 1].plan
    }

    pub fn sweep(&mut self, context: &Context, now: u64) {
        self.cached
            .retain(|cached| now - cached.last_used < IDLE_FRAMES);
        let held = self
            .cached
            .iter()
            .flat_map(|cached| cached.objects.iter().flatten().copied());
        let heaps = self.cached.iter().flat_map(|cached| &cached.plan.heaps);
        let need = |class: u32| {
            heaps
                .clone()
                .filter(|heap| heap.class == class)
                .map(|heap| heap.size)
                .max()
                .unwrap_or(0)
        };
        self.transients.sweep(context, now, held, need);
    }
}

impl Variant {
    fn widen(&self, usage: Usage) -> Usage {
        if self.captures {
            Usage {
                access: usage.access | Access::COPY_READ,
                ..usage
            }
        } else {
            usage
        }
    }
}

impl Cached {
    fn write_script(
        &self,
        context: &Context,
        transients: &Transients,
        resting: &[bool],
    ) -> Result<Script> {
        let objects: Vec<_> = self
            .objects
            .iter()
            .map(|key| key.map(|key| transients.object(key)))
            .collect();
        Script::new(
            &context.device,
            &self.declaration,
            &self.plan,
            &objects,
            resting,
            self.variant.captures,
        )
    }

    fn swap_scripts(&mut self, context: &Context, transients: &Transients) -> Result<()> {
        let other = match self.spare.take() {
            Some(other) => other,
            None if self.variant.captures => self.write_script(context, transients, &[])?,
            None => self.write_script(
                context,
                transients,
                &super::resting::find(&self.declaration, &self.plan),
            )?,
        };
        (self.spare, self.is_repeat) = (
            Some(std::mem::replace(&mut self.script, other)),
            !self.is_repeat,
        );
        Ok(())
    }

    /// Finds or makes the transients, and writes the script.
    fn realize(
        &mut self,
        context: &Context,
        transients: &mut Transients,
        frame: Declared<'_>,
        now: u64,
    ) -> Result<()> {
        profiling::scope!("realize");
        let (device, plan) = (&context.device, &self.plan);
        transients.reserve(context, &plan.heaps)?;
        self.objects.clear();
        for (index, (resource, placement)) in self
            .declaration
            .resources
            .iter()
            .zip(&plan.placements)
            .enumerate()
        {
            let usage = self.variant.widen(plan.usages[index]);
            let key = placement.map(|placement| {
                transients.place(
                    device,
                    resource,
                    usage,
                    placement.requirement.class,
                    placement.offset,
                    now,
                )
            });
            self.objects.push(
                key.transpose()
                    .map_err(|error| frame.about_resource(index, error))?,
            );
        }
        self.script = self.write_script(context, transients, &[])?;
        (self.is_repeat, self.spare, self.sent_in) = (false, None, None);
        self.generation = Some(transients.generation);
        if device.debug.is_some() {
            // Transients of one description and place are one object, which gets all their names.
            let mut names = FxHashMap::<ObjectKey, Vec<&str>>::default();
            for (index, key) in (0..)
                .zip(&self.objects)
                .filter_map(|(index, key)| Some((index, (*key)?)))
            {
                names
                    .entry(key)
                    .or_default()
                    .push(frame.draft.resource_name(index));
            }
            names.iter().for_each(|(&key, names)| {
                transients
                    .object(key)
                    .name(device, &names[..names.len().min(8)].join(" | "))
            });
        }
        Ok(())
    }
}
