//! Where the attachments and inputs of one pass lie among the attachments of its rendering scope.
#![forbid(unsafe_code)]

use crate::describe::MAX_COLORS;

/// Marks a colour attachment of the scope that the pass does not use in that way.
const UNUSED: u8 = u8::MAX;

/// Part of the key of a variant, for a scope with local reads. A *place* is the index of a colour
/// attachment in the scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ScopeMapping {
    /// For each place, the index of the pass's colour attachment.
    colors: [u8; MAX_COLORS],
    /// For each place, the position of the fragment shader's input variable that starts there. A
    /// variable with no place reads the depth or the stencil.
    inputs: [u8; MAX_COLORS],
    /// The number of the fragment shader's input variables.
    pub input_count: u8,
    /// The pass tests against the scope's depth and stencil attachment.
    pub has_depth: bool,
}

impl ScopeMapping {
    /// The length of [`to_words`](Self::to_words).
    pub const WORDS: usize = 2 * MAX_COLORS / size_of::<u32>() + 1;

    /// A mapping with no colour attachment and no input.
    pub fn new(has_depth: bool) -> Self {
        Self {
            colors: [UNUSED; MAX_COLORS],
            inputs: [UNUSED; MAX_COLORS],
            input_count: 0,
            has_depth,
        }
    }

    pub fn place_color(&mut self, index: usize, place: usize) {
        self.colors[place] = index as u8;
    }

    /// Adds the shader's next input variable. `place` is `None` for depth and stencil.
    pub fn add_input(&mut self, place: Option<usize>) {
        if let Some(place) = place {
            self.inputs[place] = self.input_count;
        }
        self.input_count += 1;
    }

    pub fn place_of_color(&self, index: usize) -> Option<usize> {
        find(&self.colors, index)
    }

    pub fn place_of_input(&self, position: usize) -> Option<usize> {
        find(&self.inputs, position)
    }

    /// The places of the pass's colour attachments, in the pass's order.
    pub fn places_of_colors(&self) -> impl Iterator<Item = usize> {
        (0..MAX_COLORS).map_while(|index| self.place_of_color(index))
    }

    /// The form in which the mapping is stored between runs.
    pub fn to_words(self) -> [u32; Self::WORDS] {
        let rest = [self.input_count, self.has_depth.into(), 0, 0];
        let bytes = [&self.colors[..], &self.inputs, &rest].concat();
        let (words, _) = bytes.as_chunks();
        std::array::from_fn(|index| u32::from_le_bytes(words[index]))
    }

    /// `None` unless `words` are a mapping for a scope with `color_count` colour attachments.
    pub fn from_words(words: [u32; Self::WORDS], color_count: usize) -> Option<Self> {
        let bytes = words.map(u32::to_le_bytes);
        let (&[colors, inputs], &[input_count, has_depth, ..]) = bytes.as_flattened().as_chunks()
        else {
            return None;
        };
        let mut beyond = (colors.iter().zip(&inputs)).skip(color_count);
        beyond
            .all(|pair| pair == (&UNUSED, &UNUSED))
            .then_some(Self {
                colors,
                inputs,
                input_count,
                has_depth: has_depth != 0,
            })
    }
}

fn find(places: &[u8; MAX_COLORS], number: usize) -> Option<usize> {
    (places.iter()).position(|&each| each != UNUSED && usize::from(each) == number)
}
