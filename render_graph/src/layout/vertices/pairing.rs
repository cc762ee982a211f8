//! Chooses a field for each vertex input. [`pair`] lists the steps, from the surest to the least
//! sure. Each step sees only the inputs and fields that the earlier steps left.

use super::fields::{self, VertexField};
use super::formats;
use super::spelling::{Likeness, TEXCOORD, common_attribute, has_same_stem, is_like, is_tail_of};
use crate::error::{Result, bail, ensure, quoted, suggest};
use crate::reflect::Varying;

struct Pairing<'p> {
    inputs: &'p [Varying],
    fields: &'p [VertexField],
    /// For each input, the index of its field.
    pairs: Vec<Option<usize>>,
    doubts: &'p mut Vec<String>,
}

/// For each input, the index of its field. `feeds` are the pairs that the user stated.
pub(super) fn pair(
    inputs: &[Varying],
    fields: &[VertexField],
    feeds: &[(String, String)],
    doubts: &mut Vec<String>,
) -> Result<Vec<Option<usize>>> {
    let mut pairing = Pairing {
        inputs,
        fields,
        pairs: vec![None; inputs.len()],
        doubts,
    };
    let unknown_inputs = pairing.as_stated(feeds)?;
    let disputed = pairing.by_undisputed_semantic();
    for likeness in Likeness::ALL {
        pairing.by_name(|input| input.source_name.as_deref(), likeness);
    }
    pairing.instead_of_misfit_texcoords();
    for likeness in [Likeness::Usual, Likeness::Loose] {
        pairing.by_name(|input| input.semantic.as_deref(), likeness);
    }
    pairing.judge_unknown_inputs(&unknown_inputs)?;
    pairing.by_order();
    pairing.doubt_overruled_semantics(&disputed);
    Ok(pairing.pairs)
}

/// For each input, the number of unused locations between the previous input and this one.
pub(super) fn gaps(inputs: &[Varying]) -> impl Iterator<Item = u32> {
    inputs.iter().scan(0, |next: &mut u32, input| {
        let gap = input.location.saturating_sub(*next);
        *next = input.location.saturating_add(input.location_count());
        Some(gap)
    })
}

/// Whether the input's name in the source is the field's.
fn has_name(input: &Varying, field: &VertexField) -> bool {
    input.source_name.as_deref().is_some_and(|name| {
        Likeness::ALL
            .into_iter()
            .any(|likeness| is_like(name, &field.path, likeness))
    })
}

/// Whether the field can feed the input, and has exactly as many components.
fn fits(input: &Varying, field: &VertexField) -> bool {
    let components = input.ty.scalar_count();
    formats::of_field(field, input).is_ok_and(|format| {
        let given = field.components();
        u64::from(given.unwrap_or(format.format.components() * format.locations)) == components
    })
}

impl Pairing<'_> {
    fn free_inputs(&self) -> Vec<usize> {
        let all = 0..self.inputs.len();
        all.filter(|&input| self.pairs[input].is_none()).collect()
    }

    fn free_fields(&self, is_wanted: impl Fn(&VertexField) -> bool) -> Vec<usize> {
        let all = 0..self.fields.len();
        all.filter(|&field| !self.pairs.contains(&Some(field)) && is_wanted(&self.fields[field]))
            .collect()
    }

    /// Notes that the field of `input` may be the wrong one.
    fn doubt(&mut self, input: usize, reason: &str) {
        let Varying { name, is_used, .. } = &self.inputs[input];
        if let Some(field) = self.pairs[input].filter(|_| *is_used) {
            self.doubts.push(format!(
                "the vertex input {name:?} gets {}, {reason}; state its field with `vertex_input`",
                self.fields[field]
            ));
        }
    }

    /// Returns the names of the stated inputs that the shader lacks.
    fn as_stated<'f>(&mut self, feeds: &'f [(String, String)]) -> Result<Vec<&'f str>> {
        let mut unknown = Vec::new();
        for (name, field) in feeds {
            let field = fields::find(self.fields, field)?;
            match self.stated_input(name)? {
                Some(input) => self.pairs[input] = Some(field),
                None => unknown.push(name.as_str()),
            }
        }
        Ok(unknown)
    }

    /// The input that has `name` as its location, its semantic or its name, in that order.
    fn stated_input(&self, name: &str) -> Result<Option<usize>> {
        let tests: [&dyn Fn(&Varying) -> bool; 4] = [
            &|input| name.parse() == Ok(input.location),
            &|input| input.names().any(|known| known == name),
            &|input| input.has_semantic(name),
            &|input| input.names().any(|known| is_tail_of(name, known)),
        ];
        for test in tests {
            let all = 0..self.inputs.len();
            let found = Vec::from_iter(all.filter(|&input| test(&self.inputs[input])));
            ensure!(
                found.len() <= 1,
                Binding,
                "{name:?} stands for several vertex inputs: {}",
                quoted(found.iter().map(|&input| self.inputs[input].name.as_str()))
            );
            if let [input] = found[..] {
                return Ok(Some(input));
            }
        }
        Ok(None)
    }

    /// A stated input that the module lacks is a mistake, unless the compiler may have dropped the
    /// input and no other input is waiting for a field.
    fn judge_unknown_inputs(&mut self, unknown: &[&str]) -> Result<()> {
        let mut waiting = self.free_inputs().into_iter();
        let is_mistake = waiting.any(|input| self.inputs[input].is_used)
            || self.inputs.iter().any(|input| input.semantic.is_some());
        for name in unknown {
            let hint = suggest(name, self.inputs.iter().flat_map(Varying::names));
            if is_mistake {
                bail!(Binding, "the shader has no vertex input {name:?}; {hint}");
            }
            self.doubts.push(format!(
                "`vertex_input` is ignored for {name:?}, which the shader lacks or does not use; {hint}"
            ));
        }
        Ok(())
    }

    /// Gives each input the field of its semantic, unless the names in the source speak against that.
    /// Returns the disputed pairs of an input and a field.
    fn by_undisputed_semantic(&mut self) -> Vec<(usize, usize)> {
        let mut disputed = Vec::new();
        for index in self.free_inputs() {
            let input = &self.inputs[index];
            let Some(semantic) = input.semantic.as_deref() else {
                continue;
            };
            let like =
                |likeness| self.free_fields(|field| is_like(semantic, &field.path, likeness));
            let mut candidates = like(Likeness::Literal);
            if candidates.is_empty() {
                candidates = like(Likeness::Usual);
            }
            let Some(&candidate) = candidates.first() else {
                continue;
            };
            let field = &self.fields[candidate];
            // A name such as `uv` for `TEXCOORD1` says nothing that the semantic does not say better.
            let source_name = input.source_name.as_deref();
            let agrees = has_name(input, field)
                || source_name.is_some_and(|name| has_same_stem(name, semantic));
            let namesakes = self.free_fields(|other| !agrees && has_name(input, other));
            let namesake = namesakes.first().map(|&other| &self.fields[other]);
            let has_rival = !agrees
                && (self.free_inputs().iter()).any(|&other| has_name(&self.inputs[other], field));
            // TEXCOORD carries any value, and so is weaker evidence than other semantics.
            let is_disputed = if common_attribute(semantic) == Some(TEXCOORD) {
                namesake.is_some() || has_rival || !agrees && !fits(input, field)
            } else {
                namesake.is_some() && has_rival
            };
            if is_disputed {
                disputed.push((index, candidate));
                continue;
            }
            self.pairs[index] = Some(candidate);
            if let Some(namesake) = namesake {
                self.doubt(
                    index,
                    &format!("by its semantic, and {namesake} has its name"),
                );
            }
        }
        disputed
    }

    /// Notes each input that the field of its semantic would fit, unless names settle both the
    /// input and that field.
    fn doubt_overruled_semantics(&mut self, disputed: &[(usize, usize)]) {
        for &(index, overruled) in disputed {
            let input = &self.inputs[index];
            let Some(chosen) = self.pairs[index].filter(|&chosen| chosen != overruled) else {
                continue;
            };
            let is_settled =
                has_name(input, &self.fields[chosen]) && self.pairs.contains(&Some(overruled));
            if !is_settled && fits(input, &self.fields[overruled]) {
                let reason = format!("though its semantic suggests {}", self.fields[overruled]);
                self.doubt(index, &reason);
            }
        }
    }

    /// Pairs the inputs and the fields of one name, in order. If more inputs than fields have the
    /// name, the name does not show which inputs are meant.
    fn by_name(&mut self, name_of: fn(&Varying) -> Option<&str>, likeness: Likeness) {
        let is_match = |input: &Varying, field: &VertexField| {
            name_of(input).is_some_and(|name| is_like(name, &field.path, likeness))
                && (likeness != Likeness::Loose || formats::of_field(field, input).is_ok())
        };
        for index in self.free_inputs() {
            let candidates = self.free_fields(|field| is_match(&self.inputs[index], field));
            let Some(&first) = candidates.first() else {
                continue;
            };
            let rivals = self.free_inputs().into_iter();
            let claims = rivals
                .filter(|&input| is_match(&self.inputs[input], &self.fields[first]))
                .count();
            if claims <= candidates.len() {
                self.pairs[index] = Some(first);
            }
            if claims < candidates.len() {
                self.doubt(index, "the first of several fields of that name");
            }
        }
    }

    /// Handles `float4 : TEXCOORD0` where `uv` has two components and a field of four is left over.
    fn instead_of_misfit_texcoords(&mut self) {
        for index in self.free_inputs() {
            let input = &self.inputs[index];
            let Some(semantic) = input.semantic.as_deref() else {
                continue;
            };
            let named = self.free_fields(|field| is_like(semantic, &field.path, Likeness::Usual));
            let Some(&named) = named.first() else {
                continue;
            };
            if fits(input, &self.fields[named]) {
                continue;
            }
            let fitting = self.free_fields(|field| fits(input, field));
            let same_type = self.free_inputs().into_iter();
            let same_type = same_type.filter(|&other| self.inputs[other].ty == input.ty);
            let uncommon = fitting
                .iter()
                .find(|&&field| common_attribute(&self.fields[field].path).is_none());
            match uncommon {
                _ if fitting.len() < same_type.count() => {}
                Some(&field) => {
                    self.pairs[index] = Some(field);
                    let reason = format!("by its size, and not {}", self.fields[named]);
                    self.doubt(index, &reason);
                }
                None => {
                    self.pairs[index] = Some(named);
                    let reason = format!("though {} has its size", self.fields[fitting[0]]);
                    self.doubt(index, &reason);
                }
            }
        }
    }

    /// Gives the remaining inputs the remaining fields, in order.
    fn by_order(&mut self) {
        let waiting = self.free_inputs();
        let mut remaining = self.free_fields(|_| true).into_iter();
        // If there are more fields than inputs, a gap in the locations is taken for an unused input
        // that the compiler dropped, and a field is skipped for it.
        let mut spare = self.fields.len().saturating_sub(self.inputs.len());
        for (pair, gap) in self.pairs.iter_mut().zip(gaps(self.inputs)) {
            let dropped = spare.min(gap as usize);
            spare -= dropped;
            remaining.by_ref().take(dropped).for_each(drop);
            *pair = pair.or_else(|| remaining.next());
        }
        for index in waiting {
            if let Some(reason) = self.doubt_about_order(index) {
                self.doubt(index, &format!("by order, though {reason}"));
            }
        }
    }

    fn doubt_about_order(&self, index: usize) -> Option<String> {
        let input = &self.inputs[index];
        let field = &self.fields[self.pairs[index]?];
        let meanings = Vec::from_iter(input.names().filter_map(common_attribute));
        let contradicts = |meaning: &str| {
            !meanings.contains(&meaning) && meanings.iter().any(|&other| other != TEXCOORD)
        };
        let mut paired = self.pairs.iter().flatten();
        if let Some(&other) = self.free_fields(|other| fits(input, other)).first() {
            Some(format!("{} would fit too", self.fields[other]))
        } else if common_attribute(&field.path).is_some_and(contradicts) {
            Some("their names differ in meaning".to_owned())
        } else if let Some(&other) = paired.find(|&&other| has_name(input, &self.fields[other]))
            && !has_name(input, field)
        {
            Some(format!("{} has its name", self.fields[other]))
        } else {
            // Vulkan gives a missing fourth component the value 1, which positions rely on.
            let is_point = (field.components(), input.ty.scalar_count()) == (Some(3), 4);
            (self.fields.len() > 1 && !is_point && !fits(input, field))
                .then(|| "they differ in their number of components".to_owned())
        }
    }
}
