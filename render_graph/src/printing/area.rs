//! The words of the storage buffer that one stage of one pass prints into. All ray-tracing stages
//! share one such area, so that a launch's messages keep their order across its shaders.
//!
//! | Words | Contents |
//! | --- | --- |
//! | 1 | The number of messages that were stored, which gives each its place in their order |
//! | 3, and 3 | The least and the greatest invocation that may print, word by word |
//! | For each call | The number of times that the call was made, and room for some records |
//!
//! A record has its place in the order, three words for the invocation, and the arguments. Each call
//! has room of its own, so a flood from one call hides neither another call nor an assertion.

use super::call::PrintCall;
use super::filter::PrintFilter;
use super::message::{Invocation, ShaderMessage};
use crate::describe::Stage;

pub(crate) const ORDER_WORD: usize = 0;
pub(crate) const FIRST_ID_WORD: usize = 1;
pub(crate) const LAST_ID_WORD: usize = 4;
const HEADER_WORDS: usize = 7;
/// The words of a record before its arguments.
const RECORD_HEADER_WORDS: usize = 4;
/// How many messages of one call in one pass are kept.
const KEPT_MESSAGES: usize = 1024;
const KEPT_ASSERTIONS: usize = 16;

pub(crate) struct PrintArea {
    pub calls: Vec<PlacedCall>,
    pub words: usize,
}

/// A call, and its part of the area.
pub(crate) struct PlacedCall {
    pub call: PrintCall,
    pub stage: Stage,
    /// The file that has the call, or the name of the shader.
    pub file: String,
    pub is_assertion: bool,
    /// The word that counts the calls. The records follow that word.
    pub counter_word: usize,
}

impl PlacedCall {
    /// The number of records that there is room for.
    pub fn capacity(&self) -> usize {
        if self.is_assertion {
            KEPT_ASSERTIONS
        } else {
            KEPT_MESSAGES
        }
    }

    pub fn record_words(&self) -> usize {
        RECORD_HEADER_WORDS + self.call.argument_words()
    }

    pub fn line(&self) -> Option<u32> {
        self.call.place.as_ref().map(|&(_, line)| line)
    }
}

impl PrintArea {
    pub fn new() -> Self {
        Self {
            calls: Vec::new(),
            words: HEADER_WORDS,
        }
    }

    pub fn add(&mut self, call: PrintCall, stage: Stage, file: String) {
        let placed = PlacedCall {
            is_assertion: call.is_assertion(),
            counter_word: self.words,
            call,
            stage,
            file,
        };
        self.words += 1 + placed.capacity() * placed.record_words();
        self.calls.push(placed);
    }

    /// Makes `words` ready for a frame. `image` is the size of the first image that the pass writes.
    pub fn reset(&self, words: &mut [u32], filter: PrintFilter, image: Option<[u32; 2]>) {
        let ranges = (self.calls.first()).and_then(|first| filter.ranges(first.stage, image));
        words[ORDER_WORD] = 0;
        for axis in 0..3 {
            let range = ranges.as_ref().map(|ranges| &ranges[axis]);
            words[FIRST_ID_WORD + axis] = range.map_or(u32::MAX, |range| *range.start());
            words[LAST_ID_WORD + axis] = range.map_or(0, |range| *range.end());
        }
        for placed in &self.calls {
            words[placed.counter_word] = 0;
        }
    }

    /// The messages in `words`, by invocation, and for each invocation in the order of its calls.
    pub fn decode(&self, words: &[u32], pass: &str, pass_index: usize) -> Vec<ShaderMessage> {
        let mut all = Vec::new();
        for placed in &self.calls {
            let count = words[placed.counter_word];
            let kept = placed.capacity().min(count as usize);
            let records = words[placed.counter_word + 1..].chunks(placed.record_words());
            let first = all.len();
            for record in records.take(kept) {
                let &[order, x, y, z, ref arguments @ ..] = record else {
                    continue;
                };
                let (text, mismatch) = placed.call.text(arguments);
                let message = ShaderMessage {
                    text,
                    pass: pass.to_owned(),
                    file: placed.file.clone(),
                    line: placed.line(),
                    stage: placed.stage,
                    invocation: Invocation::from_words(placed.stage, [x, y, z]),
                    is_assertion: placed.is_assertion,
                    omitted: 0,
                    mismatch,
                    pass_index,
                };
                all.push(([z, y, x, order], message));
            }
            if let Some((_, last)) = all[first..].iter_mut().max_by_key(|(key, _)| *key) {
                last.omitted = count - kept as u32;
            }
        }
        all.sort_by_key(|&(key, _)| key);
        all.into_iter().map(|(_, message)| message).collect()
    }
}
