//! Asking a question on the terminal.

use std::io::{self, Read, Write};

use crate::sys::{self, Terminal};

/// Returns the first letter of the chosen answer, in lower case. An empty line chooses the answer
/// that starts with a capital. The end of the input, or a signal, gives `None`.
pub fn ask(terminal: &Terminal, question: &str, answers: &[&str]) -> io::Result<Option<char>> {
    let letters: Vec<&str> = answers.iter().map(|answer| &answer[..1]).collect();
    let help = match answers {
        [_, _] => "Please answer y or n.".into(),
        _ => format!("Please answer one of: {}.", answers.join(", ").to_lowercase()),
    };
    let (mut screen, mut prompt) = (terminal.output()?, question);
    loop {
        write!(screen, "{prompt} [{}] ", letters.join("/"))?;
        let Some(line) = read_line(terminal)? else {
            writeln!(screen)?;
            return Ok(None);
        };
        let typed = line.trim_ascii();
        let chosen = answers.iter().map(|answer| answer.as_bytes()).find(|answer| match typed {
            [] => answer[0].is_ascii_uppercase(),
            _ => typed.eq_ignore_ascii_case(answer) || typed.eq_ignore_ascii_case(&answer[..1]),
        });
        match chosen {
            Some(answer) => return Ok(Some(answer[0].to_ascii_lowercase().into())),
            None => prompt = &help,
        }
    }
}

/// Reads one byte at a time, because what is typed ahead belongs to the next question or editor.
fn read_line(terminal: &Terminal) -> io::Result<Option<Vec<u8>>> {
    let (keyboard, mut line, mut byte) = (terminal.input()?, Vec::new(), [0]);
    while !sys::is_cancelled() {
        match sys::Interruptible(&keyboard).read(&mut byte) {
            Ok(0) => break,
            Ok(_) if byte == *b"\n" => return Ok(Some(line)),
            Ok(_) => line.extend(byte),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}
