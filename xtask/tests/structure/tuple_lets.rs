//! One `let` or assignment gives one value, so that each name stands beside its value.
//!
//! A tuple that a function returns may be taken apart, and so may one that `if let` or `let else`
//! tests against a pattern.

use proc_macro2::{Span, TokenStream, TokenTree};
use syn::parse::Parser;
use syn::visit::{self, Visit};
use syn::{Block, Expr, Pat};

use crate::sources::{Sources, location};

pub fn violations(sources: &Sources) -> Vec<String> {
    let mut violations = Vec::new();
    for (path, file) in sources {
        let mut found = TupleLets::default();
        found.visit_file(file);
        for span in found.0 {
            let place = location(path, span);
            violations.push(format!("{place}: a tuple assigns several values at once"));
        }
    }
    violations
}

#[derive(Default)]
struct TupleLets(Vec<Span>);

impl TupleLets {
    /// Visits the outermost parts of a macro's body that parse as statements.
    fn visit_tokens(&mut self, tokens: TokenStream) {
        if let Ok(statements) = Block::parse_within.parse2(tokens.clone()) {
            for statement in &statements {
                self.visit_stmt(statement);
            }
            return;
        }
        for token in tokens {
            if let TokenTree::Group(group) = token {
                self.visit_tokens(group.stream());
            }
        }
    }
}

impl Visit<'_> for TupleLets {
    fn visit_local(&mut self, local: &syn::Local) {
        let pattern = match &local.pat {
            Pat::Type(typed) => &*typed.pat,
            untyped => untyped,
        };
        if let Some(init) = &local.init
            && init.diverge.is_none()
            && matches!((pattern, &*init.expr), (Pat::Tuple(_), Expr::Tuple(_)))
        {
            self.0.push(local.let_token.span);
        }
        visit::visit_local(self, local);
    }

    fn visit_expr_assign(&mut self, assignment: &syn::ExprAssign) {
        if let (Expr::Tuple(left), Expr::Tuple(_)) = (&*assignment.left, &*assignment.right) {
            self.0.push(left.paren_token.span.open());
        }
        visit::visit_expr_assign(self, assignment);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_tokens(call.tokens.clone());
    }
}

#[cfg(test)]
mod tests {
    use crate::sources::fixture;

    fn check(statement: &str) -> Vec<String> {
        super::violations(&fixture(&[(
            "a.rs",
            &format!("fn f() {{\n{statement}\n}}"),
        )]))
    }

    #[test]
    fn a_tuple_on_both_sides_is_found() {
        for statement in [
            "let (a, b) = (1, 2);",
            "let (a, mut b): (u8, u8) = (1, 2);",
            "(self.a, b) = (1, 2);",
            "run(|| { let (a, b) = (1, 2); });",
            "assert!(all(|| { let (a, b) = (1, 2); a < b }), \"why\");",
        ] {
            let expected = "src/a.rs:2: a tuple assigns several values at once";
            assert_eq!(check(statement), [expected], "{statement}");
        }
    }

    #[test]
    fn returned_stored_and_tested_tuples_are_allowed() {
        for statement in [
            "let (a, b) = split();",
            "(a, b) = split();",
            "let pair: (u8, u8) = (1, 2);",
            "let (Some(a), Some(b)) = (x, y) else { return };",
            "if let (Some(a), Some(b)) = (x, y) {}",
        ] {
            assert!(check(statement).is_empty(), "{statement}");
        }
    }
}
