//! Measures JSON without building it, so that a limit can be applied before the memory is spent.

use std::io;

use serde::Serialize;

/// How a JSON text nests. It is only an estimate for text that is not JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct JsonShape {
    /// The number of arrays and objects.
    pub containers: usize,
    /// The most of them around any one value.
    pub levels: usize,
}

impl JsonShape {
    /// Scans the text once, without allocating.
    pub fn of(text: &[u8]) -> Self {
        let mut shape = Self::default();
        let mut level = 0_usize;
        let mut bytes = text.iter();
        while let Some(byte) = bytes.next() {
            match byte {
                b'"' => skip_string(&mut bytes),
                b'[' | b'{' => {
                    level += 1;
                    shape.containers += 1;
                    shape.levels = shape.levels.max(level);
                }
                b']' | b'}' => level = level.saturating_sub(1),
                _ => {}
            }
        }
        shape
    }
}

fn skip_string(bytes: &mut std::slice::Iter<u8>) {
    while bytes.find(|byte| matches!(byte, b'"' | b'\\')) == Some(&b'\\') {
        bytes.next();
    }
}

/// The length of a value's JSON. Counting stops soon after it has passed `enough`.
pub fn json_bytes(value: &impl Serialize, enough: usize) -> usize {
    struct Counter {
        bytes: usize,
        enough: usize,
    }

    impl io::Write for Counter {
        fn write(&mut self, part: &[u8]) -> io::Result<usize> {
            self.bytes += part.len();
            if self.bytes > self.enough {
                Err(io::ErrorKind::FileTooLarge.into())
            } else {
                Ok(part.len())
            }
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut counter = Counter { bytes: 0, enough };
    // An error is either the counter's own, or will come again when the value is really written.
    drop(serde_json::to_writer(&mut counter, value));
    counter.bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_strings_are_text() {
        let shape = JsonShape::of(br#"{"a[": ["\"{{", "\\", [{}]], "b": {}}"#);
        assert_eq!(
            shape,
            JsonShape {
                containers: 5,
                levels: 4
            }
        );
    }

    #[test]
    fn counting_is_exact_until_it_has_enough() {
        let names = vec!["a\"b"; 1000];
        assert_eq!(
            json_bytes(&names, usize::MAX),
            serde_json::to_vec(&names).unwrap().len()
        );
        assert!((101..110).contains(&json_bytes(&names, 100)));
    }
}
