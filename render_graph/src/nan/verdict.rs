//! Turns the counts of a frame's scans into the finding.

use std::panic::Location;

use rustc_hash::FxHashMap;

use super::finding::{FirstNan, NanSite};
use super::runs::{FloatRun, ScanHits};

/// What was scanned around the passes of one frame.
#[derive(Default)]
pub(crate) struct FrameChecks {
    /// The live passes that write anything, in the order declared.
    pub passes: Vec<CheckedPass>,
    pub scans: Vec<Scan>,
}

/// The scan of a part of one resource.
pub(crate) struct Scan {
    pub name: String,
    /// `None` for an asset.
    pub resource: Option<u32>,
    pub runs: Vec<FloatRun>,
    /// Each run has one slot of results, from this one on.
    pub first_slot: usize,
}

pub(crate) struct CheckedPass {
    pub index: usize,
    pub name: String,
    pub location: &'static Location<'static>,
    pub inputs: Vec<CheckedInput>,
    /// The indices of the scans of what the pass has written.
    pub outputs: Vec<usize>,
    /// The resources that the pass writes without a scan, since they are exempt or have no types.
    pub unscanned_outputs: Vec<u32>,
}

#[derive(PartialEq)]
pub(crate) enum CheckedInput {
    /// The index of a scan.
    Scanned(usize),
    /// Data that the CPU has scanned, and found a NaN in.
    Dirty(NanSite),
    /// What a transfer writes unchanged, and which so has whatever the output has: a name, and the
    /// resource if it is tracked.
    Copied(String, Option<u32>),
    /// What cannot be examined, in words.
    Unchecked(String),
}

/// Where the NaNs of a resource come from, if it has any.
#[derive(Clone, Default)]
pub(crate) struct NanOrigin {
    pass: Option<(String, &'static Location<'static>)>,
    /// A scan saw the values arrive. Otherwise `pass` is only the last that wrote without a scan.
    is_certain: bool,
    predates_frame: bool,
}

/// The origin for each resource of a frame that has one. A resource that outlives the frame always has.
pub(crate) type NanOrigins = FxHashMap<u32, NanOrigin>;

impl NanOrigin {
    /// The origin of what a resource has when a frame begins, given what an earlier frame knew.
    pub fn on_arrival(earlier: Option<&Self>) -> Self {
        Self {
            pass: earlier.and_then(|origin| origin.pass.clone()),
            is_certain: false,
            predates_frame: true,
        }
    }
}

impl FrameChecks {
    /// Finds the culprit, and leaves in `origins` what is known at the end of the frame. `hits` gives
    /// what the run of a slot has, and which of that is new.
    ///
    /// A pass follows all that it depends on, so the first in the order declared is no victim of another.
    pub fn verdict(
        &self,
        origins: &mut NanOrigins,
        hits: impl Fn(usize) -> [ScanHits; 2],
    ) -> Option<FirstNan> {
        let sites = |scan: &Scan| {
            [0, 1].map(|tally| {
                let hits = |run: usize| hits(scan.first_slot + run)[tally];
                FloatRun::site(&scan.name, &scan.runs, hits)
            })
        };
        let mut culprit = None;
        let mut carrier = None;
        for pass in &self.passes {
            let mut origin = NanOrigin {
                pass: Some((pass.name.clone(), pass.location)),
                ..NanOrigin::default()
            };
            let last_writer = origin.clone();
            let written = pass.outputs.iter().filter_map(|&scan| {
                let [_, new] = sites(&self.scans[scan]);
                self.scans[scan].resource.zip(new)
            });
            let written: Vec<(u32, NanSite)> = written.collect();
            if let Some((_, output)) = written.first() {
                let finding = self.finding(pass, output, origins, |scan| {
                    let [all, _] = sites(scan);
                    all
                });
                let inputs = &finding.dirty_inputs;
                let carried = inputs.iter().find(|input| input.predates_frame);
                if let Some(input) = carried.or(inputs.iter().find(|it| it.origin.is_some())) {
                    origin.pass = input.origin.clone();
                }
                origin.is_certain = true;
                origin.predates_frame = carried.is_some();
                if origin.predates_frame {
                    carrier.get_or_insert(finding);
                } else {
                    culprit.get_or_insert(finding);
                }
            }
            origins.extend((written.iter()).map(|&(resource, _)| (resource, origin.clone())));
            for &resource in &pass.unscanned_outputs {
                if !origins.get(&resource).is_some_and(|known| known.is_certain) {
                    origins.insert(resource, last_writer.clone());
                }
            }
        }
        culprit.or(carrier)
    }

    fn finding(
        &self,
        pass: &CheckedPass,
        output: &NanSite,
        origins: &NanOrigins,
        site_of: impl Fn(&Scan) -> Option<NanSite>,
    ) -> FirstNan {
        let with_origin = |mut site: NanSite, resource: Option<u32>| {
            if let Some(origin) = resource.and_then(|resource| origins.get(&resource)) {
                site.origin = origin.pass.clone();
                site.predates_frame = origin.predates_frame;
            }
            site
        };
        let mut dirty_inputs = Vec::new();
        let mut unchecked_inputs = Vec::new();
        for input in &pass.inputs {
            match input {
                CheckedInput::Scanned(scan) => {
                    let scan = &self.scans[*scan];
                    dirty_inputs.extend(site_of(scan).map(|it| with_origin(it, scan.resource)));
                }
                CheckedInput::Dirty(site) => dirty_inputs.push(site.clone()),
                CheckedInput::Copied(name, resource) => {
                    let site = NanSite {
                        resource: name.clone(),
                        ..output.clone()
                    };
                    dirty_inputs.push(with_origin(site, *resource));
                }
                CheckedInput::Unchecked(words) => unchecked_inputs.push(words.clone()),
            }
        }
        FirstNan {
            pass: pass.name.clone(),
            location: pass.location,
            output: output.clone(),
            dirty_inputs,
            unchecked_inputs,
            pass_index: pass.index,
        }
    }
}
