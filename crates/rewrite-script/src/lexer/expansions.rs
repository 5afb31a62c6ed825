//! Reads what a `$` or a backquote begins: a parameter, a substitution or arithmetic.
//!
//! The value of an expansion is never worked out. What matters is where it ends, which parameters it
//! names, and which commands it runs.

use super::{Closer, Lexer};
use crate::syntax::{Command, Piece};

/// After a `$`, each of these begins an [inline substitution](Command::inlines).
const INLINE_OPENINGS: [&str; 4] = ["{ ", "{\t", "{\n", "{|"];
/// Each of these bytes is a parameter's whole name. So `$12` is `$1` and then a `2`.
const ONE_BYTE_PARAMETERS: &[u8] = b"0123456789@*#?-$!";
/// In backquotes, a backslash before any other byte stands for itself.
const ESCAPABLE_IN_BACKQUOTES: &[u8] = b"`$\\";

impl Lexer<'_> {
    /// Reads the expansion that `first` begins, if it begins one. The cursor is past `first`.
    pub(super) fn expansion_or_byte(&mut self, first: u8) -> Piece {
        match first {
            b'$' => self.dollar_expansion(),
            b'`' => {
                let code = self.unescaped_until(b'`', ESCAPABLE_IN_BACKQUOTES);
                let inner = self.within(&code, |lexer| lexer.command_list(None));
                self.add_substitution(inner);
                Piece::Computed
            }
            _ => Piece::Byte(first),
        }
    }

    /// Reads what follows a `$`.
    fn dollar_expansion(&mut self) -> Piece {
        if self.input.eat("(") {
            if !self.eat_arithmetic() {
                self.substitution(Closer::Parenthesis);
            }
            Piece::Computed
        } else if INLINE_OPENINGS.iter().any(|opening| self.input.eat(opening)) {
            self.inline_substitution();
            Piece::Computed
        } else if self.input.eat("[") {
            // `$[1 + 1]` is an old form of arithmetic.
            self.skip_enclosed(b']');
            Piece::Computed
        } else if self.input.eat("{") {
            self.braced_parameter()
        } else {
            match self.parameter_name() {
                Some(name) => Piece::Parameter(name),
                None => Piece::Byte(b'$'),
            }
        }
    }

    /// Reads what follows `${`, up to and past the closing brace.
    fn braced_parameter(&mut self) -> Piece {
        // In `${#name}` and `${!name}` the sign is an operator, but in `${#}` it is the name.
        let has_one_byte = matches!(self.input.rest(), [_, b'}', ..]);
        let has_operator = !has_one_byte && self.input.eat_one_of(b"#!").is_some();
        // Only in braces can an argument's number have several digits.
        let digits = self.input.eat_while(|byte| byte.is_ascii_digit());
        let name = if digits.is_empty() {
            self.parameter_name()
        } else {
            Some(self.add_parameter(digits))
        };
        match name {
            Some(name) if !has_operator && self.input.eat("}") => Piece::Parameter(name),
            _ => {
                self.skip_enclosed(b'}');
                Piece::Computed
            }
        }
    }

    /// Reads a parameter's name if one comes next, and records that the script expands it.
    fn parameter_name(&mut self) -> Option<String> {
        if let Some(byte) = self.input.eat_one_of(ONE_BYTE_PARAMETERS) {
            return Some(self.add_parameter(&[byte]));
        }
        let name = self.input.eat_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if name.is_empty() { None } else { Some(self.add_parameter(name)) }
    }

    fn add_parameter(&mut self, name: &[u8]) -> String {
        let name = String::from_utf8_lossy(name).into_owned();
        self.parameters.push(name.clone());
        name
    }

    /// Reads the commands of a substitution, up to and past `closer`.
    pub(super) fn substitution(&mut self, closer: Closer) {
        let inner = self.nested(|lexer| lexer.command_list(Some(closer)));
        self.add_substitution(inner);
    }

    fn add_substitution(&mut self, inner: Vec<Command>) {
        self.command.inner.extend(inner);
        self.command.has_substitution = true;
    }

    /// Reads the commands of a `${ cmd; }`, and records where they lie in the script.
    fn inline_substitution(&mut self) {
        let start = self.offset();
        let inner_count = self.command.inner.len();
        self.substitution(Closer::Brace);
        if self.command.inner.len() == inner_count {
            return; // It is empty, so nothing in it can fail.
        }
        if let (Some(start), Some(end)) = (start, self.offset()) {
            self.command.inlines.push(start..end);
        }
    }

    /// With the cursor past one `(`, eats the rest of `((...))` if that is what follows.
    pub(super) fn eat_arithmetic(&mut self) -> bool {
        if !is_rest_of_arithmetic(self.input.rest()) {
            return false;
        }
        self.skip_enclosed(b')');
        true
    }

    /// Skips up to and past the bracket `closer`, and records the expansions on the way. Parentheses
    /// and square brackets nest, but braces do not.
    pub(super) fn skip_enclosed(&mut self, closer: u8) {
        self.nested(|lexer| {
            while let Some(byte) = lexer.input.peek() {
                if byte == closer {
                    lexer.input.next_byte();
                    return;
                }
                if matches!(&[byte, closer], b"()" | b"[]") {
                    lexer.input.next_byte();
                    lexer.skip_enclosed(closer);
                } else if byte.is_ascii_uppercase() {
                    // In arithmetic a variable needs no `$`, as in `$((PIPESTATUS[0]))`. All the
                    // variables that we ask about have names in capitals.
                    lexer.parameter_name();
                } else {
                    lexer.unquoted_part(&mut Vec::new());
                }
            }
            lexer.is_whole = false;
        });
    }
}

/// Whether `text`, which follows a `(`, has the form `(...))`. If the inner parenthesis closes sooner,
/// it is a subshell that begins with another, as in `((a); b)`.
fn is_rest_of_arithmetic(text: &[u8]) -> bool {
    if !text.starts_with(b"(") {
        return false;
    }
    let mut depth: usize = 0;
    for (index, byte) in text.iter().enumerate() {
        match byte {
            b'(' => depth += 1,
            b')' => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            return text.get(index + 1) == Some(&b')');
        }
    }
    false
}
