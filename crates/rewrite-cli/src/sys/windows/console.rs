//! The console.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::System::Console::{
    CONSOLE_MODE, ENABLE_VIRTUAL_TERMINAL_PROCESSING, GetConsoleMode, SetConsoleMode,
};

/// The console, whatever our own streams are.
#[derive(Debug)]
pub struct Terminal {
    keyboard: File,
    screen: File,
}

/// Puts the console's modes back on drop, which an editor that was killed cannot.
#[derive(Debug)]
pub struct SavedSettings<'a>([(&'a File, Option<CONSOLE_MODE>); 2]);

fn mode_of(console: &File) -> Option<CONSOLE_MODE> {
    let mut mode = 0;
    // SAFETY: the handle is open, and `mode` outlives the call.
    (unsafe { GetConsoleMode(console.as_raw_handle(), &mut mode) } != 0).then_some(mode)
}

fn set_mode(console: &File, mode: CONSOLE_MODE) -> bool {
    // SAFETY: the handle is open.
    unsafe { SetConsoleMode(console.as_raw_handle(), mode) != 0 }
}

impl Terminal {
    pub fn open() -> io::Result<Self> {
        let open = |name| File::options().read(true).write(true).open(name);
        Ok(Self { keyboard: open("CONIN$")?, screen: open("CONOUT$")? })
    }

    pub fn input(&self) -> io::Result<File> {
        self.keyboard.try_clone()
    }

    pub fn output(&self) -> io::Result<File> {
        self.screen.try_clone()
    }

    pub fn save_settings(&self) -> SavedSettings<'_> {
        SavedSettings([&self.keyboard, &self.screen].map(|console| (console, mode_of(console))))
    }
}

impl Drop for SavedSettings<'_> {
    fn drop(&mut self) {
        for (console, mode) in self.0 {
            if let Some(mode) = mode {
                set_mode(console, mode);
            }
        }
    }
}

pub fn enable_colours() -> bool {
    Terminal::open().is_ok_and(|Terminal { screen, .. }| {
        mode_of(&screen)
            .is_some_and(|mode| set_mode(&screen, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING))
    })
}
