//! PBZ, the format of the published data sets: a gzip stream of protobuf records.
//!
//! Data sets of the same authors use the same field numbers for other things, so fields are found
//! by name in the schema that the file brings.

use super::NetworkFile;
use super::pbz_schema::{Field, Schema};
use super::record::Record;
use super::text::{MAX_BYTES, check_size, read_up_to};
use crate::error::{At, Result, bail};
use crate::network::{Flow, MAX_FLOWS, MAX_SERVERS, Network, Server, ServerId};
use prost::encoding::{WireType, decode_key, decode_varint};
use rustc_hash::FxHashMap;
use std::io::Read;

pub(super) const MAGIC: &[u8] = b"AB";
pub(super) const CUT_OFF: &str = "the file is cut off or damaged; fetch it again";

const DESCRIPTORS: u8 = 1;
const MESSAGE_NAME: u8 = 2;
const MESSAGE: u8 = 3;
const PROTOBUF_VERSION: u8 = 4;
/// A real file has three records that hold no network, at its start.
const MAX_PREAMBLE: usize = 16;

/// The state of an unpacked stream that is past its magic bytes.
#[derive(Default)]
pub(super) struct Records {
    descriptors: Option<Vec<u8>>,
    /// A stream that brings no descriptors has the layout of the paper's data sets.
    schema: Schema,
}

impl Records {
    pub fn next_network(&mut self, stream: &mut impl Read) -> Result<Option<NetworkFile>> {
        let mut record = Record::default();
        for _ in 0..MAX_PREAMBLE {
            let mut kind = [0];
            if stream.read(&mut kind).at(CUT_OFF)? == 0 {
                return Ok(None);
            }
            let length = varint(stream)?;
            check_size(length, MAX_BYTES).at("an unpacked record")?;
            let payload = read_up_to(stream.take(length), MAX_BYTES).at(CUT_OFF)?;

            match (kind[0], &self.descriptors) {
                _ if (payload.len() as u64) < length => bail!(Syntax, "{CUT_OFF}"),
                (MESSAGE, _) => {
                    return Ok(Some(NetworkFile::new(network(&self.schema, &payload)?, record)));
                }
                (DESCRIPTORS, _) => self.descriptors = Some(payload),
                (MESSAGE_NAME, Some(descriptors)) => {
                    self.schema =
                        Schema::find(descriptors, &String::from_utf8_lossy(&payload), &mut record)?
                }
                (MESSAGE_NAME, None) if payload != b"netcal.Network" => bail!(
                    Syntax,
                    "its messages are not `netcal.Network`; check that it is the right file"
                ),
                (MESSAGE_NAME | PROTOBUF_VERSION, _) => {}
                (other, _) => bail!(Syntax, "unknown record type {other}; {CUT_OFF}"),
            }
        }
        bail!(Syntax, "many records hold no network; {CUT_OFF}")
    }
}

fn varint(stream: &mut impl Read) -> Result<u64> {
    let mut value = 0;
    for shift in (0..63).step_by(7) {
        let mut byte = [0];
        stream.read_exact(&mut byte).at(CUT_OFF)?;
        value |= u64::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 {
            return Ok(value);
        }
    }
    bail!(Syntax, "{CUT_OFF}")
}

/// A field's value, as it is on the wire.
#[derive(Clone, Copy)]
enum Value<'a> {
    Integer(i32),
    Real(f64),
    Bytes(&'a [u8]),
}

/// Visits each field of a message that `fields` names. One that is zero is absent.
fn read_fields<'a>(
    mut bytes: &'a [u8],
    fields: &[(u32, Field)],
    mut visit: impl FnMut(Field, Value<'a>) -> Result<()>,
) -> Result<()> {
    while !bytes.is_empty() {
        let (number, wire_type) = decode_key(&mut bytes).at(CUT_OFF)?;
        let value = match wire_type {
            WireType::Varint => Some(Value::Integer(decode_varint(&mut bytes).at(CUT_OFF)? as i32)),
            WireType::SixtyFourBit => bytes
                .split_off(..8)
                .and_then(<[u8]>::first_chunk)
                .map(|&raw| Value::Real(f64::from_le_bytes(raw))),
            WireType::ThirtyTwoBit => bytes
                .split_off(..4)
                .and_then(<[u8]>::first_chunk)
                .map(|&raw| Value::Real(f32::from_le_bytes(raw).into())),
            WireType::LengthDelimited => {
                let length = decode_varint(&mut bytes).at(CUT_OFF)? as usize;
                bytes.split_off(..length).map(Value::Bytes)
            }
            WireType::StartGroup | WireType::EndGroup => None,
        };

        let Some(value) = value else { bail!(Syntax, "{CUT_OFF}") };
        if let Some(&(_, field)) = fields.iter().find(|(known, _)| *known == number) {
            visit(field, value)?;
        }
    }
    Ok(())
}

fn network(schema: &Schema, payload: &[u8]) -> Result<Network> {
    let mut id = 0;
    let mut servers = Vec::new();
    let mut flows = Vec::new();
    read_fields(payload, &schema.network, |field, value| {
        match (field, value) {
            (Field::Id, Value::Integer(number)) => id = number,
            (Field::Server, Value::Bytes(bytes)) => servers.push(bytes),
            (Field::Flow, Value::Bytes(bytes)) => flows.push(bytes),
            _ => bail!(Syntax, "{CUT_OFF}"),
        }
        if servers.len() > MAX_SERVERS || flows.len() > MAX_FLOWS {
            bail!(Limit, "more than the limit of {MAX_SERVERS} servers or {MAX_FLOWS} flows");
        }
        Ok(())
    })?;

    let mut ids = FxHashMap::default();
    let server = |(place, bytes)| {
        let (id, server) = server(schema, bytes)?;
        ids.insert(id, ServerId(place));
        Ok(server)
    };
    let servers = (0..).zip(servers).map(server).collect::<Result<_>>()?;
    let flows = flows.into_iter().map(|bytes| flow(schema, bytes, &ids)).collect::<Result<_>>()?;
    Network::new(id.to_string(), servers, flows)
}

fn server(schema: &Schema, bytes: &[u8]) -> Result<(i32, Server)> {
    let mut id = 0;
    let mut rate = 0.0;
    let mut latency = 0.0;
    read_fields(bytes, &schema.server, |field, value| {
        match (field, value) {
            (Field::Id, Value::Integer(number)) => id = number,
            (Field::Rate, Value::Real(number)) => rate = number,
            (Field::Latency, Value::Real(number)) => latency = number,
            _ => bail!(Syntax, "{CUT_OFF}"),
        }
        Ok(())
    })?;
    Ok((id, Server::new(id.to_string(), rate, latency)))
}

fn flow(schema: &Schema, bytes: &[u8], ids: &FxHashMap<i32, ServerId>) -> Result<Flow> {
    let mut id = 0;
    let mut rate = 0.0;
    let mut burst = 0.0;
    let mut path = Vec::new();
    let mut published = None;
    read_fields(bytes, &schema.flow, |field, value| {
        match (field, value) {
            (Field::Id, Value::Integer(number)) => id = number,
            (Field::Rate, Value::Real(number)) => rate = number,
            (Field::Burst, Value::Real(number)) => burst = number,
            (Field::Path, Value::Integer(server)) => path.push(server),
            (Field::Path, Value::Bytes(mut packed)) => {
                while !packed.is_empty() {
                    path.push(decode_varint(&mut packed).at(CUT_OFF)? as i32);
                }
            }
            (Field::Fifo, Value::Bytes(result)) => {
                read_fields(result, &schema.result, |_, value| {
                    if let Value::Real(bound) = value {
                        published = Some(bound).filter(|&bound| bound != 0.0);
                    }
                    Ok(())
                })?
            }
            _ => bail!(Syntax, "{CUT_OFF}"),
        }
        Ok(())
    })?;

    let known = |server| match ids.get(&server) {
        Some(&known) => Ok(known),
        None => bail!(InvalidNetwork, "flow {id} crosses unknown server {server}; add that server"),
    };
    let mut flow =
        Flow::new(id.to_string(), rate, burst, path.into_iter().map(known).collect::<Result<_>>()?);
    flow.routes[0].published = published;
    Ok(flow)
}
