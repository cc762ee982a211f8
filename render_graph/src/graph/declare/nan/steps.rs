//! The steps of the search, for the frame and for each of its passes.

use std::sync::Arc;

use super::scanner::{FIND_NAN, NanScanner};
use crate::compile::{SurveyedPass, survey};
use crate::declaration::{PassType, ResourceKind};
use crate::error::Result;
use crate::graph::Frame;
use crate::graph::nan_search::ScannedFrame;
use crate::graph::submit::keep_passes_that_only_print;
use crate::nan::CheckedPass;

impl Frame<'_> {
    /// Adds the search's passes, if it is on and the frame does not have them yet. A frame that will be
    /// refused gets none, so that its error stays the same.
    #[inline]
    pub(crate) fn add_nan_scans(&mut self) -> Result<()> {
        if self.state.options.find_nan {
            self.add_nan_scans_once()?;
        }
        Ok(())
    }

    /// Whether the search has added `pass`.
    #[cfg(feature = "inspect")]
    pub(crate) fn is_nan_scan(&self, pass: usize) -> bool {
        self.state.options.find_nan && self.lists.pass_name(pass) == FIND_NAN
    }

    #[cold]
    fn add_nan_scans_once(&mut self) -> Result<()> {
        let id = self.id();
        if self.state.nan_search.scanned_frame.replace(id) == Some(id) {
            return Ok(());
        }
        if !self.is_sound() || self.check_conditions().is_err() {
            return Ok(());
        }
        if self.context().may_print() {
            keep_passes_that_only_print(&mut self.lists);
        }
        self.create_new_histories()?;
        match self.survey() {
            Some(live) => self.name_transfers(FIND_NAN, |frame| NanScanner::new(frame).run(&live)),
            None => Ok(()),
        }
    }

    fn survey(&mut self) -> Option<Vec<SurveyedPass>> {
        for (resource, external) in self.lists.externals().to_vec() {
            self.lists.add_entries(resource, &external.state.lock());
        }
        self.lint_as_declared();
        let declaration = self.lists.declaration();
        let mut live = survey(declaration);
        // An image that the device cannot have would be cut into countless runs.
        let limits = &self.context().device.properties.limits;
        let longest = (limits.max_image_dimension1_d).max(limits.max_image_dimension2_d);
        let longest = longest.max(limits.max_image_dimension3_d);
        live.take_if(|live| {
            let mut uses = live.iter().flat_map(|pass| declaration.uses_of(pass.index));
            uses.any(|used| {
                let resource = declaration.resource_of(used);
                let [width, height, depth] = resource.image.extent;
                resource.kind == ResourceKind::Image
                    && (width.max(height).max(depth) > longest
                        || resource.image.layers > limits.max_image_array_layers)
            })
        });
        self.lists.clear_entries();
        live
    }
}

impl NanScanner<'_, '_> {
    fn run(mut self, live: &[SurveyedPass]) -> Result<()> {
        let own_passes = self.frame.lists.passes().len();
        let mut order = Vec::new();
        let mut live = live.iter().peekable();
        for pass in 0..own_passes {
            match live.next_if(|live| live.index == pass) {
                Some(live) => self.surround(live, &mut order)?,
                None => order.push(pass),
            }
        }
        let first_read_back = self.frame.lists.passes().len();
        let pages = self.pages.iter();
        let pages: Vec<_> = pages
            .filter_map(|&page| self.frame.read_back(page).staging)
            .collect();
        self.frame.take_mistake()?;
        let lists = &mut self.frame.lists;
        order.extend(first_read_back..lists.passes().len());
        for &used in &self.overwritten {
            lists.preserve_contents(used);
        }
        let new_indices = lists.rearrange(&order);
        for pass in &mut self.checks.passes {
            pass.index = new_indices[pass.index];
        }
        if let Some(linter) = &mut self.frame.state.linter {
            linter.renumber_passes(&new_indices);
        }
        if !pages.is_empty() {
            let externals = lists.externals().iter();
            let externals = externals.map(|(index, external)| (*index, Arc::downgrade(external)));
            let scanned = ScannedFrame {
                epoch: self.frame.state.epoch(),
                checks: self.checks,
                pages,
                externals: externals.collect(),
            };
            self.frame.state.nan_search.pending.push(scanned);
        }
        Ok(())
    }

    /// Declares the passes that go before and after `pass`, and appends all three to `order`.
    fn surround(&mut self, pass: &SurveyedPass, order: &mut Vec<usize>) -> Result<()> {
        let index = pass.index;
        let first_before = self.frame.lists.passes().len();
        // A build has no floats but its inputs, and much scratch memory.
        if self.frame.lists.declaration().passes[index].kind != PassType::Build {
            for &(resource, region) in &pass.undefined {
                self.fill(resource, region);
            }
        }
        let (outputs, unscanned_outputs) = self.prepare_outputs(index);
        let mut checked = CheckedPass {
            index,
            name: self.frame.lists.pass_name(index).to_owned(),
            location: self.frame.lists.passes()[index].location,
            inputs: Vec::new(),
            outputs: Vec::new(),
            unscanned_outputs,
        };
        if !outputs.is_empty() {
            checked.inputs = self.check_inputs(index)?;
        }
        let mut copies = Vec::new();
        for output in &outputs {
            copies.push(if output.needs_copy {
                self.copy(&output.subject)?
            } else {
                Vec::new()
            });
        }

        let first_after = self.frame.lists.passes().len();
        for used in self.frame.lists.declaration().uses_of(index).to_vec() {
            if used.access.writes() {
                self.outdate(used.resource);
            }
        }
        for (output, earlier) in outputs.into_iter().zip(copies) {
            let name = self.frame.lists.resource_name(output.resource).to_owned();
            checked
                .outputs
                .push(self.scan(&name, output.subject, &earlier)?);
        }
        self.checks.passes.push(checked);
        order.extend(first_before..first_after);
        order.push(index);
        order.extend(first_after..self.frame.lists.passes().len());
        Ok(())
    }
}
