//! Writes one number as C's `printf` does.

/// The bits of an `f64`'s fraction, and the bias of its exponent.
const FRACTION_BITS: usize = 52;
const EXPONENT_BIAS: i32 = 1023;
const DEFAULT_PRECISION: usize = 6;
/// `%g` writes a number with a lower exponent than this as `%e` does.
const LEAST_FIXED_EXPONENT: i32 = -4;

/// The flags, the width and the precision of a specifier.
#[derive(Clone, Copy, Default)]
pub(super) struct NumberStyle {
    pub is_left_aligned: bool,
    pub pads_with_zeros: bool,
    /// The flag `#`.
    pub is_alternate: bool,
    /// What stands before a signed number that is not negative.
    pub positive_sign: &'static str,
    pub width: usize,
    pub precision: Option<usize>,
}

impl NumberStyle {
    pub fn signed(self, value: i64) -> String {
        let sign = if value < 0 { "-" } else { self.positive_sign };
        self.integer(sign, &value.unsigned_abs().to_string())
    }

    /// `letter` is one of `uoxX`.
    pub fn unsigned(self, value: u64, letter: char) -> String {
        let (prefix, digits) = match letter {
            'o' => ("0", format!("{value:o}")),
            'x' => ("0x", format!("{value:x}")),
            'X' => ("0X", format!("{value:X}")),
            _ => ("", value.to_string()),
        };
        let has_prefix = self.is_alternate && value != 0;
        self.integer(if has_prefix { prefix } else { "" }, &digits)
    }

    fn integer(mut self, prefix: &str, digits: &str) -> String {
        self.pads_with_zeros &= self.precision.is_none();
        let least = self.precision.unwrap_or(1);
        let digits = digits.trim_start_matches('0');
        self.padded(prefix, &format!("{digits:0>least$}"))
    }

    /// `letter` is one of `aAeEfFgG`.
    pub fn float(mut self, value: f64, letter: char) -> String {
        let is_negative = value.is_sign_negative() && !value.is_nan();
        let mut prefix = if is_negative { "-" } else { self.positive_sign }.to_owned();
        let size = value.abs();
        let precision = self.precision.unwrap_or(DEFAULT_PRECISION);
        self.pads_with_zeros &= size.is_finite();
        let digits = match letter.to_ascii_lowercase() {
            _ if size.is_nan() => "nan".to_owned(),
            _ if size.is_infinite() => "inf".to_owned(),
            'e' => {
                let (mantissa, exponent) = scientific(size, precision);
                format!("{mantissa}e{exponent:+03}")
            }
            'g' => self.general(size, precision.max(1)),
            'a' => {
                prefix += "0x";
                hexadecimal(size, self.precision)
            }
            _ => format!("{size:.precision$}"),
        };
        let text = self.padded(&prefix, &digits);
        if letter.is_ascii_uppercase() {
            text.to_ascii_uppercase()
        } else {
            text
        }
    }

    fn general(self, size: f64, significant: usize) -> String {
        let trimmed = |digits: &str| {
            if self.is_alternate || !digits.contains('.') {
                return digits.to_owned();
            }
            let digits = digits.trim_end_matches('0');
            digits.trim_end_matches('.').to_owned()
        };
        let (mantissa, exponent) = scientific(size, significant - 1);
        if (LEAST_FIXED_EXPONENT..significant as i32).contains(&exponent) {
            let precision = (significant as i32 - 1 - exponent) as usize;
            trimmed(&format!("{size:.precision$}"))
        } else {
            format!("{}e{exponent:+03}", trimmed(&mantissa))
        }
    }

    /// Fills the width. Zeros go between `prefix` and `digits`.
    pub fn padded(self, prefix: &str, digits: &str) -> String {
        let missing = (self.width).saturating_sub(prefix.len() + digits.chars().count());
        if self.is_left_aligned {
            format!("{prefix}{digits}{}", " ".repeat(missing))
        } else if self.pads_with_zeros {
            format!("{prefix}{}{digits}", "0".repeat(missing))
        } else {
            format!("{}{prefix}{digits}", " ".repeat(missing))
        }
    }
}

/// The rounded mantissa and the decimal exponent.
fn scientific(size: f64, precision: usize) -> (String, i32) {
    let text = format!("{size:.precision$e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
    (mantissa.to_owned(), exponent.parse().unwrap_or_default())
}

/// What follows `0x` in `%a`. Without a `precision`, there are as many digits as the value needs.
fn hexadecimal(size: f64, precision: Option<usize>) -> String {
    const DIGITS: usize = FRACTION_BITS / 4;
    let stored_exponent = (size.to_bits() >> FRACTION_BITS) as i32;
    let exponent = if size == 0.0 {
        0
    } else {
        stored_exponent.max(1) - EXPONENT_BIAS
    };
    let one = 1u64 << FRACTION_BITS;
    let mantissa = size.to_bits() % one + if stored_exponent == 0 { 0 } else { one };
    let needed = DIGITS.saturating_sub(mantissa.trailing_zeros() as usize / 4);
    let precision = precision.unwrap_or(needed);
    let step = 1u64 << (4 * DIGITS.saturating_sub(precision));
    let mantissa = (mantissa as f64 / step as f64).round_ties_even() as u64 * step;
    let fraction = format!("{:0DIGITS$x}", mantissa % one);
    let point = if precision == 0 { "" } else { "." };
    let whole = mantissa / one;
    format!("{whole}{point}{fraction:0<precision$.precision$}p{exponent:+}")
}
