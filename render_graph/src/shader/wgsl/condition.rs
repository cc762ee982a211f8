//! Evaluates the expression of an `#if`, after its macros have been replaced.

use crate::shader::tokens;

/// How deeply parentheses and unary operators may be nested.
const MAX_NESTING: u32 = 64;

/// The operators of C, from the loosest binding to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<=", ">=", "<", ">"],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// `None` if `expression` is malformed, overflows or divides by zero. As in C, a name is 0.
pub(super) fn evaluate(expression: &str) -> Option<bool> {
    let mut rest = expression;
    let value = binary(&mut rest, 0, 0)?;
    rest.trim().is_empty().then_some(value != 0)
}

/// Reads an expression whose operators are in `LEVELS[lowest..]`.
fn binary(rest: &mut &str, lowest: usize, nesting: u32) -> Option<i64> {
    let mut left = unary(rest, nesting)?;
    while let Some((level, operator)) = next_operator(rest).filter(|&(level, _)| level >= lowest) {
        *rest = &rest.trim_start()[operator.len()..];
        left = apply(operator, left, binary(rest, level + 1, nesting)?)?;
    }
    Some(left)
}

/// The longest operator that `rest` starts with, and its level.
fn next_operator(rest: &str) -> Option<(usize, &'static str)> {
    let levels = LEVELS.into_iter().enumerate();
    levels
        .flat_map(|(level, operators)| operators.iter().map(move |&operator| (level, operator)))
        .filter(|(_, operator)| rest.trim_start().starts_with(operator))
        .max_by_key(|(_, operator)| operator.len())
}

fn apply(operator: &str, left: i64, right: i64) -> Option<i64> {
    Some(match operator {
        "||" => (left != 0 || right != 0).into(),
        "&&" => (left != 0 && right != 0).into(),
        "|" => left | right,
        "^" => left ^ right,
        "&" => left & right,
        "==" => (left == right).into(),
        "!=" => (left != right).into(),
        "<=" => (left <= right).into(),
        ">=" => (left >= right).into(),
        "<" => (left < right).into(),
        ">" => (left > right).into(),
        "<<" => left.checked_shl(right.try_into().ok()?)?,
        ">>" => left.checked_shr(right.try_into().ok()?)?,
        "+" => left.checked_add(right)?,
        "-" => left.checked_sub(right)?,
        "*" => left.checked_mul(right)?,
        "/" => left.checked_div(right)?,
        "%" => left.checked_rem(right)?,
        _ => return None,
    })
}

fn unary(rest: &mut &str, nesting: u32) -> Option<i64> {
    let (word, after) = tokens::split_word(rest.trim_start());
    if !word.is_empty() {
        *rest = after;
        return operand(word);
    }
    let (mark, after) = after.split_at_checked(1)?;
    *rest = after;
    let nesting = Some(nesting + 1).filter(|&nesting| nesting <= MAX_NESTING)?;
    match mark {
        "!" => Some((unary(rest, nesting)? == 0).into()),
        "~" => Some(!unary(rest, nesting)?),
        "-" => unary(rest, nesting)?.checked_neg(),
        "+" => unary(rest, nesting),
        "(" => {
            let value = binary(rest, 0, nesting)?;
            *rest = rest.trim_start().strip_prefix(')')?;
            Some(value)
        }
        _ => None,
    }
}

fn operand(word: &str) -> Option<i64> {
    if !word.starts_with(|letter: char| letter.is_ascii_digit()) {
        return Some((word == "true").into());
    }
    let digits = word.trim_end_matches(['i', 'u']);
    match digits.strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => digits.parse().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operators_bind_as_in_c() {
        for truth in [
            "1 + 2 * 3 == 7",
            "10 - 3 - 2 == 5",
            "1 || 0 && 0",
            "(1 << 4u) == 0x10",
            "!UNKNOWN && true",
            "-1 < 0 == 1",
            "(6 & 3 | 8) == 10",
        ] {
            assert_eq!(evaluate(truth), Some(true), "{truth}");
            assert_eq!(evaluate(&format!("!({truth})")), Some(false), "{truth}");
        }
        for malformed in ["", "1 +", "(1", "1 / 0", "1.5", "1 2", &"(".repeat(100_000)] {
            assert_eq!(evaluate(malformed), None);
        }
    }
}
