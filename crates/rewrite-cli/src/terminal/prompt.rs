//! Asking yes or no on the terminal.

use std::io::{self, Read, Write};

use crate::sys::{self, Terminal};

/// An empty answer means `default`. The end of the input, or a signal, means no.
pub fn ask(terminal: &Terminal, question: &str, default: bool) -> io::Result<bool> {
    let (mut screen, mut prompt) = (terminal.output()?, question);
    loop {
        write!(screen, "{prompt} [{}] ", if default { "Y/n" } else { "y/N" })?;
        let Some(answer) = read_line(terminal)? else {
            writeln!(screen)?;
            return Ok(false);
        };
        match &answer.trim_ascii().to_ascii_lowercase()[..] {
            b"" => return Ok(default),
            b"y" | b"yes" => return Ok(true),
            b"n" | b"no" => return Ok(false),
            _ => prompt = "Please answer y or n.",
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
