//! A slow link on loopback, which dsgs knows nothing of.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::time::{Duration, Instant};

/// What a relay does to each direction of each connection.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub delay: Duration,
    pub per_byte: Duration,
}

/// Relays connections from a free port of `ip` to `address`, and returns its own address.
pub fn relay(ip: &str, address: &str, shape: Shape) -> String {
    let listener = TcpListener::bind((ip, 0)).unwrap();
    let own = listener.local_addr().unwrap().to_string();
    let address = address.to_owned();
    std::thread::spawn(move || {
        for caller in listener.incoming().flatten() {
            let Ok(callee) = TcpStream::connect(&address) else {
                continue;
            };
            carry(
                caller.try_clone().unwrap(),
                callee.try_clone().unwrap(),
                shape,
            );
            carry(callee, caller, shape);
        }
    });
    own
}

fn carry(mut from: TcpStream, mut to: TcpStream, shape: Shape) {
    let (under_way, arriving) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        let mut free_at = Instant::now();
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            free_at = free_at.max(Instant::now()) + shape.per_byte * count as u32;
            if under_way
                .send((free_at + shape.delay, buffer[..count].to_vec()))
                .is_err()
            {
                break;
            }
        }
    });
    std::thread::spawn(move || {
        to.set_nodelay(true)?;
        for (due, bytes) in arriving {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)?;
        }
        to.shutdown(Shutdown::Both)
    });
}
