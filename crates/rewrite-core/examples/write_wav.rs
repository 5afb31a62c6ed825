//! Writes a second of a tone as a WAV file, whose header is finished by seeking back.
//!
//! Usage: `cargo run --example write_wav FILE`

use std::f32::consts::TAU;
use std::path::Path;

use hound::{SampleFormat, WavSpec, WavWriter};
use rewrite_core::{Options, Outcome};

const RATE: u16 = 8000;

fn main() -> anyhow::Result<()> {
    let path = std::env::args().nth(1).ok_or(anyhow::anyhow!("usage: write_wav FILE"))?;
    // A second run writes the same bytes, and so leaves the file alone.
    println!("{path}: {:?}", write_tone(path.as_ref())?.change());
    Ok(())
}

pub fn write_tone(path: &Path) -> anyhow::Result<Outcome> {
    let format = WavSpec {
        channels: 1,
        sample_rate: RATE.into(),
        bits_per_sample: 32,
        sample_format: SampleFormat::Float,
    };

    let mut draft = Options::new().open(path)?;
    let mut wav = WavWriter::new(&mut draft, format)?;
    for sample in 0..RATE {
        wav.write_sample((f32::from(sample) / f32::from(RATE) * 440.0 * TAU).sin())?;
    }
    wav.finalize()?;
    Ok(draft.commit()?)
}
