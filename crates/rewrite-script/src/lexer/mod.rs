//! Reads a script into commands and words, as bash would. Nothing else looks at a script's text.
//!
//! It expands nothing, checks no grammar, and accepts any bytes.

use std::mem::take;
use std::slice::from_ref;

use super::syntax::{Command, End, Piece, Redirection, Syntax, Word};

const KEYWORDS: &str =
    "! { } [[ case coproc do done elif else esac fi for function if select then time until while";
/// In each of these lists, an operator stands before those that it begins with.
const REDIRECTIONS: &str = "<<< <<- &>> << >> <& >& <> >| &> < >";
const ENDS: [(&str, End); 10] = [
    ("&&", End::And),
    ("||", End::Or),
    ("|&", End::Pipe),
    ("|", End::Pipe),
    ("&", End::Background),
    (";;&", End::Branch),
    (";;", End::Branch),
    (";&", End::Branch),
    (";", End::Statement),
    ("\n", End::Statement),
];
const ENDS_A_WORD: &[u8] = b" \t\n;&|()<>";
/// This bounds our stack. No script that a person wrote comes near it.
const DEEPEST: usize = 64;

pub fn read(script: &[u8]) -> Syntax {
    // A line break follows the script when it runs, and takes a last backslash with it.
    let script = &[script, b"\n"].concat();
    let mut lexer = Lexer { script, rest: script, is_whole: true, ..Lexer::default() };
    let commands = lexer.list(None);
    Syntax { commands, parameters: lexer.parameters, is_whole: lexer.is_whole }
}

#[derive(Default)]
struct Lexer<'a> {
    script: &'a [u8],
    /// A part of `script`, or of a copy from which quoting was taken off.
    rest: &'a [u8],
    depth: usize,
    /// The command that is being read.
    command: Command,
    parameters: Vec<String>,
    is_whole: bool,
}

/// Its body begins after the next line break.
struct HereDocument {
    /// The index of its command.
    owner: usize,
    delimiter: Word,
    strips_tabs: bool,
}

impl<'a> Lexer<'a> {
    fn next(&mut self) -> Option<u8> {
        let (first, rest) = self.rest.split_first()?;
        self.rest = rest;
        Some(*first)
    }

    /// Where we are in the script, unless we are in a copy.
    fn offset(&self) -> Option<usize> {
        let offset = self.rest.as_ptr().addr().checked_sub(self.script.as_ptr().addr());
        offset.filter(|offset| *offset < self.script.len())
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    fn eat_while(&mut self, test: impl Fn(u8) -> bool) -> &'a [u8] {
        let count = self.rest.iter().take_while(|byte| test(**byte)).count();
        let (eaten, rest) = self.rest.split_at(count);
        self.rest = rest;
        eaten
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.rest.get(word.len()).is_none_or(|next| ENDS_A_WORD.contains(next)) && self.eat(word)
    }

    /// Skips to the next word or operator, and tells whether there is one.
    fn skip_blanks(&mut self) -> bool {
        while self.eat(" ") || self.eat("\t") || self.eat("\\\n") {}
        if self.eat("#") {
            self.eat_while(|byte| byte != b'\n');
        }
        !self.rest.is_empty()
    }

    /// Reads commands up to `closer`, or else to the end.
    fn list(&mut self, closer: Option<&str>) -> Vec<Command> {
        let outer = take(&mut self.command);
        let (mut commands, mut documents) = (Vec::<Command>::new(), Vec::new());
        // What closes each group that is open, with the innermost last.
        let mut open = Vec::new();
        let is_closed = loop {
            if !self.skip_blanks() {
                break closer.is_none();
            }
            let at_start = self.command.is_at_start();
            if closer.is_some_and(|it| open.is_empty() && (it == ")" || at_start) && self.eat(it)) {
                break true;
            }
            if self.redirection(commands.len(), &mut documents) {
                continue;
            }
            if let Some((operator, end)) = ENDS.into_iter().find(|(text, _)| self.eat(text)) {
                if operator == "|&" {
                    self.command.keywords.push(operator);
                }
                if operator != "\n" || !self.command.is_empty() {
                    commands.push(self.end_command(end));
                }
                if operator == "\n" {
                    documents.drain(..).for_each(|it| self.here_document(&it, &mut commands));
                } else if end == End::Branch {
                    self.patterns();
                }
            } else if self.eat(")") {
                self.is_whole &= open.pop() == Some(")");
                commands.push(self.end_command(End::Statement));
                self.command.keywords.push(")");
            } else if self.eat("(") {
                open.extend(self.parenthesis());
            } else if let Some(word) = KEYWORDS.split(' ').find(|it| at_start && self.eat_word(it))
            {
                match word {
                    "{" => open.push("}"),
                    "}" => self.is_whole &= open.pop() == Some("}"),
                    _ => {}
                }
                self.keyword(word);
            } else {
                let word = self.word();
                let Command { assignments, words, .. } = &mut self.command;
                if words.is_empty() && word.is_assignment() { assignments } else { words }
                    .push(word);
            }
        };
        if !self.command.is_empty() {
            commands.push(self.end_command(End::Statement));
        }
        let ends_a_statement = match commands.last() {
            Some(last) if matches!(last.end, End::And | End::Or | End::Pipe) => false,
            _ => documents.is_empty() && open.is_empty(),
        };
        self.is_whole &= is_closed && ends_a_statement;
        self.command = outer;
        commands
    }

    fn end_command(&mut self, end: End) -> Command {
        let code = match self.command.invocation() {
            [name, words @ ..] if name.is("eval") => words,
            [name, dashes, action, _, ..] if name.is("trap") && dashes.is("--") => from_ref(action),
            [name, action, _, ..] if name.is("trap") => from_ref(action),
            _ => &[],
        };
        let code = code.iter().map(Word::value).collect::<Vec<_>>().join(&b' ');
        // Expansions may complete that code, so its shape says nothing about the script's.
        let is_whole = self.is_whole;
        let inner = self.within(&code, |lexer| lexer.list(None));
        self.is_whole = is_whole;
        self.command.inner.extend(inner);
        Command { end, ..take(&mut self.command) }
    }

    /// Reads what follows a `(`. Returns what closes it, if it begins a subshell.
    fn parenthesis(&mut self) -> Option<&'static str> {
        let is_arithmetic = self.arithmetic();
        if !is_arithmetic && self.skip_blanks() && self.eat(")") {
            self.command.words.clear();
            self.command.keywords.push("function");
            return None;
        }
        self.command.keywords.push(if is_arithmetic { "((" } else { "(" });
        (!is_arithmetic).then_some(")")
    }

    /// Reads the rest of `((...))`, unless it is a subshell that begins with another: `((a); b)`.
    fn arithmetic(&mut self) -> bool {
        let mut open = 0;
        let inner_end = self.rest.iter().position(|byte| {
            open += i32::from(*byte == b'(') - i32::from(*byte == b')');
            open <= 0
        });
        let is_one = self.rest.starts_with(b"(")
            && inner_end.is_some_and(|at| self.rest.get(at + 1) == Some(&b')'));
        if is_one {
            self.enclosed(b')');
        }
        is_one
    }

    /// Also reads the words that belong to the keyword, and so are no command.
    fn keyword(&mut self, keyword: &'static str) {
        self.command.keywords.push(keyword);
        self.skip_blanks();
        match keyword {
            "time" => drop(self.eat_word("-p")),
            "function" => drop(self.word()),
            "[[" => drop(self.operands(|lexer| lexer.eat_word("]]"))),
            "case" => {
                self.operands(|lexer| lexer.eat_word("in"));
                self.patterns();
            }
            "for" | "select" if !self.rest.starts_with(b"(") => {
                let count = self.operands(|lexer| lexer.eat_word("do") || lexer.eat(";"));
                // With no list of its own, the loop goes over the arguments.
                self.parameters.extend((count == 1).then(|| "@".into()));
            }
            _ => {}
        }
    }

    /// Reads the patterns of one branch of a `case`, or its `esac`.
    fn patterns(&mut self) {
        while self.skip_blanks() && self.eat("\n") {}
        if self.eat_word("esac") {
            return self.command.keywords.push("esac");
        }
        self.operands(|lexer| lexer.eat(")"));
    }

    /// Reads words up to what `eat_end` takes, and counts them. No operator acts among them.
    fn operands(&mut self, eat_end: fn(&mut Self) -> bool) -> usize {
        let mut count = 0;
        while self.skip_blanks() {
            if eat_end(self) {
                return count;
            }
            let word = self.word();
            if word.written.is_empty() {
                self.next();
            } else {
                self.command.operands.push(word);
                count += 1;
            }
        }
        self.is_whole = false;
        count
    }

    fn redirection(&mut self, owner: usize, documents: &mut Vec<HereDocument>) -> bool {
        let start = self.rest;
        let descriptor = String::from_utf8_lossy(self.eat_while(|it| it.is_ascii_digit())).into();
        let is_substitution = matches!(self.rest, [b'<' | b'>', b'(', ..]);
        let Some(operator) = REDIRECTIONS.split(' ').find(|it| !is_substitution && self.eat(it))
        else {
            self.rest = start;
            return false;
        };
        self.skip_blanks();
        let target = self.word();
        self.is_whole &= !target.written.is_empty();
        if let "<<" | "<<-" = operator {
            let (delimiter, strips_tabs) = (target.clone(), operator == "<<-");
            documents.push(HereDocument { owner, delimiter, strips_tabs });
        }
        self.command.redirections.push(Redirection { descriptor, operator, target });
        true
    }

    fn here_document(&mut self, document: &HereDocument, commands: &mut [Command]) {
        let (delimiter, start) = (document.delimiter.value(), self.rest);
        let body = loop {
            let body = &start[..start.len() - self.rest.len()];
            self.eat_while(|byte| document.strips_tabs && byte == b'\t');
            let line = self.eat_while(|byte| byte != b'\n');
            if !self.eat("\n") || line == delimiter {
                self.is_whole &= line == delimiter;
                break body;
            }
        };
        let is_quoted = document.delimiter.written.contains(['\'', '"', '\\']);
        if let Some(owner) = commands.get_mut(document.owner).filter(|_| !is_quoted) {
            std::mem::swap(owner, &mut self.command);
            self.within(body, |lexer| lexer.quoted(None, &mut Vec::new()));
            std::mem::swap(owner, &mut self.command);
        }
    }

    fn word(&mut self) -> Word {
        let (start, mut pieces) = (self.rest, Vec::new());
        loop {
            let so_far = &start[..start.len() - self.rest.len()];
            if self.eat("<(") || self.eat(">(") {
                pieces.push(self.substitution(")"));
            } else if so_far.ends_with(b"=") && self.eat("(") {
                self.deeper(|lexer| lexer.operands(|lexer| lexer.eat(")")));
                pieces.push(Piece::Computed);
            } else if so_far.last().is_some_and(|it| b"?*+@!".contains(it)) && self.eat("(") {
                self.enclosed(b')');
                pieces.push(Piece::Computed);
            } else if self.rest.first().is_some_and(|byte| !ENDS_A_WORD.contains(byte)) {
                self.piece(&mut pieces);
            } else {
                return Word { written: String::from_utf8_lossy(so_far).into(), pieces };
            }
        }
    }

    /// Reads one byte, quotation or expansion, outside quotes.
    fn piece(&mut self, pieces: &mut Vec<Piece>) {
        match self.next() {
            Some(b'\\') if self.eat("\n") => {}
            Some(b'\\') => pieces.push(Piece::Byte(self.next().unwrap_or(b'\\'))),
            Some(b'\'') => {
                pieces.extend(self.eat_while(|it| it != b'\'').iter().copied().map(Piece::Byte));
                self.is_whole &= self.eat("'");
            }
            Some(b'"') => self.quoted(Some(b'"'), pieces),
            Some(b'$') if self.eat("'") => {
                // The escapes are not decoded, so the text is only near to the value.
                pieces.push(Piece::Computed);
                pieces.extend(self.escaped(b'\'', b"'\\").into_iter().map(Piece::Byte));
            }
            Some(b'$') if self.rest.starts_with(b"\"") => pieces.push(Piece::Computed),
            // As in `[ -s f ]` and `find -exec a {} +`.
            Some(byte @ (b'[' | b'{')) if matches!(self.rest, [b' ' | b'}', ..]) => {
                pieces.push(Piece::Byte(byte))
            }
            Some(byte @ (b'*' | b'?' | b'[' | b'{' | b'~')) => pieces.push(Piece::Pattern(byte)),
            Some(byte) => pieces.push(self.expansion(byte)),
            None => {}
        }
    }

    /// Reads the inside of double quotes, or with no `closer` the body of a here-document.
    fn quoted(&mut self, closer: Option<u8>, pieces: &mut Vec<Piece>) {
        loop {
            match self.next() {
                byte if byte == closer => return,
                None => return self.is_whole = false,
                Some(b'\\') if self.eat("\n") => {}
                Some(b'\\') if matches!(self.rest, [b'$' | b'`' | b'"' | b'\\', ..]) => {
                    pieces.extend(self.next().map(Piece::Byte));
                }
                Some(byte) => pieces.push(self.expansion(byte)),
            }
        }
    }

    /// Reads up to `closer`, and takes the backslash from before each of `special`.
    fn escaped(&mut self, closer: u8, special: &[u8]) -> Vec<u8> {
        let mut text = Vec::new();
        while let Some(byte) = self.next() {
            match (byte, self.rest) {
                (b'\\', [next, ..]) if special.contains(next) => text.extend(self.next()),
                _ if byte == closer => return text,
                _ => text.push(byte),
            }
        }
        self.is_whole = false;
        text
    }

    /// Reads the expansion that `first` begins, if it begins one.
    fn expansion(&mut self, first: u8) -> Piece {
        if first == b'`' {
            let code = self.escaped(b'`', b"`$\\");
            let inner = self.within(&code, |lexer| lexer.list(None));
            return self.substitute(inner);
        }
        if first != b'$' {
            return Piece::Byte(first);
        }
        if self.eat("(") {
            return if self.arithmetic() { Piece::Computed } else { self.substitution(")") };
        }
        if ["{ ", "{\t", "{\n", "{|"].iter().any(|opening| self.eat(opening)) {
            let (start, count) = (self.offset(), self.command.inner.len());
            let piece = self.substitution("}");
            let span = start.zip(self.offset()).filter(|_| self.command.inner.len() > count);
            self.command.inlines.extend(span.map(|(start, end)| start..end));
            return piece;
        }
        if self.eat("[") {
            self.enclosed(b']');
            return Piece::Computed;
        }
        if !self.eat("{") {
            return self.parameter(false).map_or(Piece::Byte(b'$'), Piece::Parameter);
        }
        let has_prefix = !matches!(self.rest, [_, b'}', ..]) && (self.eat("#") || self.eat("!"));
        match self.parameter(true) {
            Some(name) if !has_prefix && self.eat("}") => Piece::Parameter(name),
            _ => {
                self.enclosed(b'}');
                Piece::Computed
            }
        }
    }

    fn parameter(&mut self, is_in_braces: bool) -> Option<String> {
        let name = match *self.rest.first()? {
            b'0'..=b'9' if is_in_braces => self.eat_while(|byte| byte.is_ascii_digit()).into(),
            b'0'..=b'9' | b'@' | b'*' | b'#' | b'?' | b'-' | b'$' | b'!' => vec![self.next()?],
            _ => self.eat_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_').into(),
        };
        let name = String::from_utf8(name).ok().filter(|name| !name.is_empty())?;
        self.parameters.push(name.clone());
        Some(name)
    }

    /// Reads past `closer`, for the expansions on the way.
    fn enclosed(&mut self, closer: u8) {
        self.deeper(|lexer| {
            loop {
                match (lexer.rest.first(), closer) {
                    (None, _) => return lexer.is_whole = false,
                    (Some(byte), _) if *byte == closer => return lexer.rest = &lexer.rest[1..],
                    (Some(b'('), b')') | (Some(b'['), b']') => {
                        lexer.next();
                        lexer.enclosed(closer);
                    }
                    // In arithmetic, a variable needs no `$`.
                    (Some(b'A'..=b'Z'), _) => drop(lexer.parameter(false)),
                    _ => lexer.piece(&mut Vec::new()),
                }
            }
        });
    }

    fn substitution(&mut self, closer: &str) -> Piece {
        let inner = self.deeper(|lexer| lexer.list(Some(closer)));
        self.substitute(inner)
    }

    fn substitute(&mut self, inner: Vec<Command>) -> Piece {
        self.command.inner.extend(inner);
        self.command.has_substitution = true;
        Piece::Computed
    }

    fn deeper<T: Default>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        if self.depth == DEEPEST {
            (self.rest, self.is_whole) = (&[], false);
            return T::default();
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// Reads `text`, which is a part of the current command with its quoting taken off.
    fn within<T: Default>(&mut self, text: &[u8], read: impl FnOnce(&mut Lexer<'_>) -> T) -> T {
        let (command, parameters) = (take(&mut self.command), take(&mut self.parameters));
        let mut lexer = Lexer { rest: text, command, parameters, ..*self };
        let result = lexer.deeper(read);
        (self.command, self.parameters) = (lexer.command, lexer.parameters);
        self.is_whole = lexer.is_whole;
        result
    }
}

#[cfg(test)]
mod tests {
    use super::read;

    /// The words of each command, with a `>` for each level at which it lies inside another.
    fn outline(script: &str) -> String {
        let syntax = read(script.as_bytes());
        assert!(syntax.is_whole, "{script}");
        let commands = syntax.all().into_iter().filter(|(_, command)| !command.words.is_empty());
        let shown = commands.map(|(depth, command)| {
            let words: Vec<_> = command.words.iter().map(|word| word.value()).collect();
            ">".repeat(depth) + &String::from_utf8(words.join(&b',')).unwrap()
        });
        shown.collect::<Vec<_>>().join(" / ")
    }

    #[test]
    fn it_finds_the_commands_and_nothing_else() {
        for (script, commands) in [
            ("awk '$2 > $1' | sort", "awk,$2 > $1 / sort"),
            (r#"<f A=1 sort "a b" c\ d>>"$1" 2>&1 # ; x"#, "sort,a b,c d"),
            ("a#b \\\n c &&\n\n d", "a#b,c / d"),
            (r#"echo "$(cat "a;b)")" `x \`y\`` <(z)"#, "echo,$,$,$ / >cat,a;b) / >x,$ / >>y / >z"),
            (r#"a ${b:-"}" $(c)} ${#d} ${e} $'\'' f"#, "a,$,$,$e,$',f / >c"),
            ("a $((1 << (2))) $((b); c); ((d << 1)); ((e); f)", "a,$,$ / >b / >c / e / f"),
            ("cat <<A <<-'B'; c\nit's $(d)\nA\n\t$(e)\n\tB\nf", "cat / >d / c / f"),
            ("a $(case b in (c|d) e ;; f) g ;& h) ;; esac) i", "a,$,i / >e / >g"),
            ("if ! a; then b; elif [[ c < d && e =~ (f|g) ]]; then time -p h; fi", "a / b / h"),
            ("for a in b c; do d; done; for e do f; done; for ((;;)) { g; }", "d / f / g"),
            ("a() { b; }; function c { d; }; function e() (f)", "b / d / f"),
            ("a=(b # it's\n $(c)) d; e @(f|g) !(h)", "d / >c / e,@$,!$"),
            ("a ${ b; { c; }; }d ${| e; }", "a,$d,$ / >b / >c / >e"),
            (
                "trap 'a; b' EXIT; builtin eval c '| d'",
                "trap,a; b,EXIT / >a / >b / builtin,eval,c,| d / >c / >d",
            ),
            ("echo if { done } ]]", "echo,if,{,done,},]]"),
        ] {
            assert_eq!(outline(script), commands, "{script}");
        }
    }

    #[test]
    fn it_tells_a_script_that_is_cut_short() {
        let scripts =
            "a |,a &&\n,a ||,'a,\"a,`a,$(a,${a,${ a,$((1,(a,a),{ a;,a >,a <<B\nc,[[ a,$'a\\'";
        for script in scripts.split(',').chain([&*"$(".repeat(50_000)]) {
            assert!(!read(script.as_bytes()).is_whole, "{script:.20}");
        }
    }

    #[test]
    fn only_what_the_shell_expands_is_a_parameter() {
        let script = r#"awk '$1' "\$2" $3 "${4:-$5}" $((PIPESTATUS[0])) # $6
            trap 'echo $?' EXIT; for a; do :; done"#;
        assert_eq!(read(script.as_bytes()).parameters, ["3", "4", "5", "PIPESTATUS", "?", "@"]);
    }

    #[test]
    fn it_reads_any_bytes_to_their_end() {
        let parts = "$ ( ) (( { } ${ [ [[ ]] ' \" ` \\ < << <<- > | & ; ;; # = ! a 1 é \n \t \
            case in esac for do eval trap function";
        let parts: Vec<_> =
            parts.split(' ').map(str::as_bytes).chain([&b" "[..], b" ", b"\xff"]).collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let chosen = (0..random.usize(..24)).map(|_| parts[random.usize(..parts.len())]);
            let script = chosen.collect::<Vec<_>>().concat();
            for inline in read(&script).untested_inlines() {
                assert!(script[inline].ends_with(b"}"), "{}", script.escape_ascii());
            }
        }
    }
}
