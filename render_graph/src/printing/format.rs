//! Makes the text of a call from its format and the stored values.
//!
//! A value is always shown as what it is. If its specifier is meant for another type, or it has no
//! specifier, the mismatch is noted and the value is written in the default way of its own type.

use super::call::{ArgumentKind, PrintArgument, PrintCall};
use super::numbers::NumberStyle;

/// Larger widths and precisions are lowered to this.
const MAX_WIDTH: usize = 1000;
const INTEGER_LETTERS: &str = "diuoxXc";
const FLOAT_LETTERS: &str = "aAeEfFgG";

/// `%[flags][width][.precision][vN][length]letter`.
#[derive(Clone, Copy)]
struct Specifier {
    style: NumberStyle,
    components: usize,
    letter: char,
}

impl PrintCall {
    /// Whether a message of this call fails its frame.
    pub fn is_assertion(&self) -> bool {
        self.text(&[]).0.starts_with("assert")
    }

    /// The first way in which the format does not fit the arguments.
    pub fn mismatch(&self) -> Option<String> {
        self.text(&[]).1
    }

    /// The text for the stored `words`, and the [`mismatch`](Self::mismatch). Missing words count as 0.
    pub(super) fn text(&self, words: &[u32]) -> (String, Option<String>) {
        let mut words = words.iter().copied();
        let mut arguments = self.arguments.iter().peekable();
        let mut text = String::new();
        let mut mismatches = Vec::new();
        let mut rest = self.format.trim_end_matches(['\n', '\r']);
        while let Some(at) = rest.find('%') {
            text += &rest[..at];
            rest = &rest[at..];
            if let Some(after) = rest.strip_prefix("%%") {
                text.push('%');
                rest = after;
                continue;
            }
            let is_long = matches!(
                arguments.peek(),
                Some(PrintArgument::Numbers { bits: 64, .. })
            );
            let (specifier, after) = Specifier::parse(&rest[1..], is_long);
            let spelling = &rest[..rest.len() - after.len()];
            rest = after;
            let Some(specifier) = specifier else {
                mismatches.push(format!(
                    "{spelling:?} is no specifier; write %% for a % sign"
                ));
                text += spelling;
                continue;
            };
            let Some(argument) = arguments.next() else {
                mismatches.push(format!("{spelling} has no argument"));
                text += spelling;
                continue;
            };
            if !specifier.takes(argument) || specifier.components != components(argument) {
                let remedy = remedy(argument);
                mismatches.push(format!("{spelling} is given {argument}; {remedy}"));
            }
            text += &specifier.write(argument, &mut words);
        }
        text += rest;
        for argument in arguments {
            let remedy = remedy(argument);
            mismatches.push(format!("no specifier is left for {argument}; {remedy}"));
            text.push(' ');
            text += &Specifier::default_for(argument).write(argument, &mut words);
        }
        (text, mismatches.into_iter().next())
    }
}

fn components(argument: &PrintArgument) -> usize {
    match *argument {
        PrintArgument::Numbers { count, .. } => count,
        PrintArgument::Text(_) | PrintArgument::Unprintable => 1,
    }
}

fn remedy(argument: &PrintArgument) -> String {
    let letter = Specifier::default_for(argument).letter;
    match components(argument) {
        _ if *argument == PrintArgument::Unprintable => "pass scalars and vectors".to_owned(),
        1 => format!("write %{letter}"),
        count @ 2..=4 => format!("write %v{count}{letter}"),
        _ => "pass a matrix row by row".to_owned(),
    }
}

impl Specifier {
    /// Reads what follows a `%`, and returns the rest of `text` too. `is_long` says whether the next
    /// argument has 64 bits, for which `%ul` means `%lx`.
    fn parse(text: &str, is_long: bool) -> (Option<Self>, &str) {
        let rest = text.trim_start_matches(['-', '+', ' ', '#', '0']);
        let flags = &text[..text.len() - rest.len()];
        let (width, mut rest) = split_number(rest);
        let mut precision = None;
        if let Some(after) = rest.strip_prefix('.') {
            let (number, after) = split_number(after);
            precision = Some(number);
            rest = after;
        }
        let mut components = 1;
        if let Some(after) = rest.strip_prefix('v') {
            (components, rest) = split_number(after);
        }
        // The module has each argument's size, so the length modifiers say nothing new.
        let mut letters = rest.trim_start_matches(['h', 'l']).chars();
        let mut letter = letters.next().unwrap_or_default();
        if letter == 'u' && is_long && letters.as_str().starts_with('l') {
            letters.next();
            letter = 'x';
        }
        let signs = ["+", " "].into_iter();
        let mut signs = signs.filter(|sign| flags.contains(sign));
        let specifier = Self {
            style: NumberStyle {
                is_left_aligned: flags.contains('-'),
                pads_with_zeros: flags.contains('0'),
                is_alternate: flags.contains('#'),
                positive_sign: signs.next().unwrap_or_default(),
                width,
                precision,
            },
            components,
            letter,
        };
        let is_known = [INTEGER_LETTERS, FLOAT_LETTERS, "ps"]
            .iter()
            .any(|known| known.contains(letter));
        (is_known.then_some(specifier), letters.as_str())
    }

    fn default_for(argument: &PrintArgument) -> Self {
        let letter = match argument {
            PrintArgument::Numbers { kind, .. } => match kind {
                ArgumentKind::Signed | ArgumentKind::Bool => 'd',
                ArgumentKind::Unsigned => 'u',
                ArgumentKind::Float => 'f',
                ArgumentKind::Pointer => 'p',
            },
            PrintArgument::Text(_) | PrintArgument::Unprintable => 's',
        };
        Self {
            style: NumberStyle::default(),
            components: components(argument),
            letter,
        }
    }

    /// Whether the letter is meant for the type of the argument's components.
    fn takes(self, argument: &PrintArgument) -> bool {
        match *argument {
            PrintArgument::Numbers {
                kind: ArgumentKind::Float,
                ..
            } => FLOAT_LETTERS.contains(self.letter),
            PrintArgument::Numbers { bits, .. } => {
                INTEGER_LETTERS.contains(self.letter) || self.letter == 'p' && bits == u64::BITS
            }
            PrintArgument::Text(_) => self.letter == 's',
            PrintArgument::Unprintable => false,
        }
    }

    /// Takes the argument's value from `words`.
    fn write(self, argument: &PrintArgument, words: &mut impl Iterator<Item = u32>) -> String {
        if !self.takes(argument) && *argument != PrintArgument::Unprintable {
            return Self::default_for(argument).write(argument, words);
        }
        let (bits, count) = match argument {
            &PrintArgument::Numbers { bits, count, .. } => (bits, count),
            PrintArgument::Text(text) => return self.style.padded("", text),
            PrintArgument::Unprintable => return "?".to_owned(),
        };
        let mut word = || u64::from(words.next().unwrap_or(0));
        let component = |_| {
            let low = word();
            let high = if bits == u64::BITS { word() } else { 0 };
            self.write_component(high << u32::BITS | low, bits)
        };
        Vec::from_iter((0..count).map(component)).join(", ")
    }

    /// `stored` has an integer of `bits` bits, or an `f64`, or an `f32` for any narrower float.
    fn write_component(self, stored: u64, bits: u32) -> String {
        let Self { style, letter, .. } = self;
        let unused_bits = u64::BITS - bits;
        match letter {
            'd' | 'i' => style.signed((stored << unused_bits).cast_signed() >> unused_bits),
            'u' | 'o' | 'x' | 'X' => style.unsigned(stored, letter),
            'p' => style.padded("0x", &format!("{stored:x}")),
            'c' => {
                let letter = char::from_u32(stored as u32).unwrap_or(char::REPLACEMENT_CHARACTER);
                style.padded("", &letter.to_string())
            }
            _ if bits == u64::BITS => style.float(f64::from_bits(stored), letter),
            _ => style.float(f32::from_bits(stored as u32).into(), letter),
        }
    }
}

/// The decimal number that `text` starts with, or 0, and the rest of `text`.
fn split_number(text: &str) -> (usize, &str) {
    let rest = text.trim_start_matches(|letter: char| letter.is_ascii_digit());
    let digits = text[..text.len() - rest.len()].bytes();
    let number = digits.fold(0, |number, digit| {
        (10 * number + usize::from(digit - b'0')).min(MAX_WIDTH)
    });
    (number, rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(format: &str, kind: ArgumentKind, value: u64) -> (String, Option<String>) {
        let call = PrintCall {
            format: format.to_owned(),
            arguments: vec![PrintArgument::Numbers {
                kind,
                bits: 64,
                count: 1,
            }],
            place: None,
        };
        call.text(&[value as u32, (value >> 32) as u32])
    }

    /// The expected texts are those of the C standard's `fprintf`.
    #[test]
    fn numbers_are_written_as_in_c() {
        for (format, value, expected) in [
            ("%f", -0.0, "-0.000000"),
            ("%+08.2f", 2.5, "+0002.50"),
            ("%.0f", 2.5, "2"),
            ("%-7.1lf|", 2.25, "2.2    |"),
            ("%e", 12345.678, "1.234568e+04"),
            ("%.0E", 1e-100, "1E-100"),
            ("%g", 100000.0, "100000"),
            ("%g", 999999.5, "1e+06"),
            ("%g", 0.0001, "0.0001"),
            ("%G", 0.00001234, "1.234E-05"),
            ("%#.3g", 1.0, "1.00"),
            ("%g", 0.0, "0"),
            ("%a", 1.0, "0x1p+0"),
            ("%a", 0.0, "0x0p+0"),
            ("%A", -0.171875, "-0X1.6P-3"),
            ("%.1a", 1.09375, "0x1.2p+0"),
            ("%.15a", 1.5, "0x1.800000000000000p+0"),
            ("%05f", f64::INFINITY, "  inf"),
            ("%F", f64::NAN, "NAN"),
        ] {
            let text = written(format, ArgumentKind::Float, f64::to_bits(value));
            assert_eq!(text, (expected.to_owned(), None), "{format}");
        }
        for (format, value, expected) in [
            ("%ld", i64::MIN, "-9223372036854775808"),
            ("%05d", -42, "-0042"),
            ("%06.3i", 7, "   007"),
            ("% d", 0, " 0"),
            ("%llu", -1, "18446744073709551615"),
            ("%#06x %%", 42, "0x002a %"),
            ("%#o", 8, "010"),
            ("%ul", 255, "ff"),
            ("%p", 4096, "0x1000"),
            ("é%c", 65, "éA"),
        ] {
            let text = written(format, ArgumentKind::Signed, value as u64);
            assert_eq!(text, (expected.to_owned(), None), "{format}");
        }
    }

    #[test]
    fn a_broken_format_is_told_and_loses_no_value() {
        for (format, expected, words) in [
            ("%", "% 7", "is no specifier"),
            ("%é", "%é 7", "is no specifier"),
            ("%*d", "%*d 7", "is no specifier"),
            ("%.99999999999999999999f", "7", "an integer; write %u"),
            ("%v3u", "7", "an integer; write %u"),
            ("%u %u", "7 %u", "has no argument"),
            ("x\n", "x 7", "no specifier is left"),
        ] {
            let (text, mismatch) = written(format, ArgumentKind::Unsigned, 7);
            assert_eq!(text, expected);
            assert!(mismatch.is_some_and(|it| it.contains(words)), "{format}");
        }
    }
}
