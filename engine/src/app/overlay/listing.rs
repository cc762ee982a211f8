//! The outputs of a frame's passes, under labels that stay the same from frame to frame.

use std::collections::HashMap;

use pushgraph::WrittenPart;

/// One layer of one mip of an output.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Place {
    pub label: String,
    pub mip: u32,
    pub layer: u32,
}

/// The mips that a pass writes of one image share a label.
#[derive(Default)]
pub(super) struct Listing(Vec<(String, WrittenPart)>);

impl Listing {
    pub fn new(parts: Vec<WrittenPart>) -> Self {
        let mut counts = HashMap::new();
        let labelled = parts.into_iter().map(|part| {
            let mut label = format!("{}: {}", part.pass(), part.resource());
            if !part.name().is_empty() {
                label += &format!(" ({})", part.name());
            }
            let count = counts.entry((label.clone(), part.mip())).or_insert(0);
            *count += 1;
            if *count > 1 {
                label += &format!(" #{count}");
            }
            (label, part)
        });
        Self(labelled.collect())
    }

    /// The first place of each label.
    pub fn outputs(&self) -> impl Iterator<Item = (Place, &WrittenPart)> {
        self.0.chunk_by(|a, b| a.0 == b.0).map(|mips| {
            let (label, part) = &mips[0];
            (place(label, part, part.layers().start), part)
        })
    }

    pub fn places(&self) -> impl Iterator<Item = (Place, &WrittenPart)> {
        let parts = self.0.iter();
        parts.flat_map(|(label, part)| {
            part.layers()
                .map(move |layer| (place(label, part, layer), part))
        })
    }

    /// The parts of the same image and aspect that the output `label` and earlier passes write.
    pub fn history(&self, label: &str) -> impl DoubleEndedIterator<Item = &(String, WrittenPart)> {
        let count = self
            .0
            .iter()
            .rposition(|(own, _)| own == label)
            .map_or(0, |last| last + 1);
        let earlier = &self.0[..count];
        earlier.iter().filter(move |(_, part)| {
            let (_, last) = &earlier[count - 1];
            part.resource_index() == last.resource_index() && part.name() == last.name()
        })
    }

    /// What last wrote the mip and layer of `wanted` once its pass has run. If nothing did, the nearest
    /// layer of that mip, or else of the pass's own mip.
    pub fn find(&self, wanted: &Place) -> Option<(Place, &WrittenPart)> {
        let newest_first = || self.history(&wanted.label).rev();
        let of_mip = || newest_first().filter(|(_, part)| part.mip() == wanted.mip);
        let (label, part) = of_mip()
            .find(|(_, part)| part.layers().contains(&wanted.layer))
            .or_else(|| of_mip().next())
            .or_else(|| newest_first().next())?;
        let layer = wanted
            .layer
            .clamp(part.layers().start, part.layers().end - 1);
        Some((place(label, part, layer), part))
    }
}

fn place(label: &str, part: &WrittenPart, layer: u32) -> Place {
    Place {
        label: label.to_owned(),
        mip: part.mip(),
        layer,
    }
}
