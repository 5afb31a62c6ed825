//! Writes a second of a tone as a WAV file, whose header is finished by seeking back.
//!
//!     cargo run --example write_wav -- tone.wav

use std::f32::consts::TAU;
use std::path::Path;

use hound::{SampleFormat, WavSpec, WavWriter};
use rewrite_core::{Options, Outcome};

const SAMPLES_PER_SECOND: u16 = 8000;
const PITCH_IN_HERTZ: f32 = 440.0;

fn main() -> anyhow::Result<()> {
    let path = std::env::args().nth(1).ok_or(anyhow::anyhow!("usage: write_wav FILE"))?;
    // A second run writes the same bytes, and so leaves the file alone.
    println!("{path}: {:?}", write_tone(path.as_ref())?.change());
    Ok(())
}

pub fn write_tone(path: &Path) -> anyhow::Result<Outcome> {
    let format = WavSpec {
        channels: 1,
        sample_rate: SAMPLES_PER_SECOND.into(),
        bits_per_sample: 32,
        sample_format: SampleFormat::Float,
    };

    let mut draft = Options::new().open(path)?;
    let mut wav = WavWriter::new(&mut draft, format)?;
    for sample in 0..SAMPLES_PER_SECOND {
        let seconds = f32::from(sample) / f32::from(SAMPLES_PER_SECOND);
        wav.write_sample((seconds * PITCH_IN_HERTZ * TAU).sin())?;
    }
    wav.finalize()?;
    Ok(draft.commit()?)
}
