//! Outputs on their way to the CPU. The overlay never waits for one.

use pushgraph::{Frame, ReadBack, WrittenPart};

use super::listing::{Listing, Place};

/// What is read of a whole frame. The outputs that do not fit are left out.
const MAX_FRAME_BYTES: u64 = 512 << 20;
const MAX_FRAME_READINGS: usize = 1024;

#[derive(Clone)]
pub(super) struct OutputCopy {
    pub place: Place,
    pub part: WrittenPart,
    read_back: ReadBack,
}

impl OutputCopy {
    pub fn new(frame: &mut Frame<'_>, place: Place, part: &WrittenPart) -> Self {
        Self {
            read_back: frame
                .name_transfers("overlay", |frame| frame.read_written(part, place.layer)),
            part: part.clone(),
            place,
        }
    }

    /// `None` until the frame has finished, and for good if the frame failed.
    pub fn bytes(&self) -> Option<&[u8]> {
        self.read_back
            .is_ready()
            .then(|| self.read_back.bytes().ok())?
    }

    /// Whether the texels or elements of the two can be compared one by one.
    pub fn is_like(&self, other: &Self) -> bool {
        let shape = |part: &WrittenPart| {
            (
                part.format(),
                part.size(),
                part.stride(),
                part.elements().start,
            )
        };
        shape(&self.part) == shape(&other.part) && self.part.members().eq(other.part.members())
    }

    /// The indices of the texels or elements that differ, apart from their padding.
    pub fn differing<'r>(&'r self, other: &'r Self) -> impl Iterator<Item = u64> + 'r {
        let part = &self.part;
        let ours = self.bytes().unwrap_or_default();
        let theirs = other.bytes().unwrap_or_default();
        let stride = part.stride() as usize;
        let count = if ours == theirs { 0 } else { usize::MAX };
        let pairs = ours.chunks(stride).zip(theirs.chunks(stride)).take(count);
        let differs = move |index: u64| {
            if part.format().is_some() {
                part.texel(ours, index).map(f64::to_bits)
                    != part.texel(theirs, index).map(f64::to_bits)
            } else {
                part.text(ours, index) != part.text(theirs, index)
            }
        };
        (part.elements().zip(pairs))
            .filter(move |&(index, (a, b))| a != b && differs(index))
            .map(|(index, _)| index)
    }
}

/// Every output of one frame.
pub(super) struct WholeFrame {
    /// The readings, in the order of their passes.
    pub readings: Vec<OutputCopy>,
    /// The places that were too large to read.
    pub left_out: Vec<Place>,
}

impl WholeFrame {
    pub fn read(frame: &mut Frame<'_>, listing: &Listing) -> Self {
        let mut room = MAX_FRAME_BYTES;
        let mut readings = Vec::new();
        let mut left_out = Vec::new();
        for (place, part) in listing.places() {
            let bytes = (part.elements().end - part.elements().start) * part.stride();
            if bytes <= room && readings.len() < MAX_FRAME_READINGS {
                room -= bytes;
                readings.push(OutputCopy::new(frame, place, part));
            } else {
                left_out.push(place);
            }
        }
        Self { readings, left_out }
    }

    pub fn is_ready(&self) -> bool {
        self.readings
            .iter()
            .all(|reading| reading.bytes().is_some())
    }

    pub fn get(&self, place: &Place) -> Option<&OutputCopy> {
        self.readings.iter().find(|reading| reading.place == *place)
    }

    /// Says in words how each output of this frame differs from the `held` frame's.
    pub fn differences(&self, held: &Self) -> Vec<(Place, String)> {
        let changed = self.readings.iter().filter_map(|live| {
            let text = match held.get(&live.place) {
                None if held.left_out.contains(&live.place) => return None,
                None => "only in the live frame".to_owned(),
                Some(held) if !live.is_like(held) => "another size or format".to_owned(),
                Some(held) => {
                    let count = Some(live.differing(held).count()).filter(|&count| count > 0)?;
                    let elements = live.part.elements();
                    format!("{count} of {} differ", elements.end - elements.start)
                }
            };
            Some((live.place.clone(), text))
        });
        let gone = (held.readings.iter())
            .filter(|held| self.get(&held.place).is_none() && !self.left_out.contains(&held.place))
            .map(|held| (held.place.clone(), "only in the held frame".to_owned()));
        changed.chain(gone).collect()
    }
}
