//! PBZ, the format of the published data sets: a gzip stream of protobuf records.

use super::text::{MAX_BYTES, check_size, read_up_to};
use crate::error::{At, Result, bail};
use crate::network::{Flow, MAX_FLOWS, MAX_SERVERS, Network, Server, ServerId};
use prost::Message;
use rustc_hash::FxHashMap;
use std::io::Read;

pub(super) const MAGIC: &[u8] = b"AB";
const CUT_OFF: &str = "the file is cut off or damaged; fetch it again";

#[derive(Message)]
struct NetworkMessage {
    #[prost(int32, tag = "1")]
    id: i32,
    #[prost(message, repeated, tag = "2")]
    servers: Vec<ServerMessage>,
    #[prost(message, repeated, tag = "3")]
    flows: Vec<FlowMessage>,
}

/// A network's servers and flows as values of no size: it counts them without storing any.
#[derive(Message)]
struct Census {
    #[prost(message, repeated, tag = "2")]
    servers: Vec<()>,
    #[prost(message, repeated, tag = "3")]
    flows: Vec<()>,
}

#[derive(Message)]
struct ServerMessage {
    #[prost(int32, tag = "1")]
    id: i32,
    #[prost(double, tag = "2")]
    rate: f64,
    #[prost(double, tag = "3")]
    latency: f64,
}

#[derive(Message)]
struct FlowMessage {
    #[prost(int32, tag = "1")]
    id: i32,
    #[prost(double, tag = "2")]
    rate: f64,
    #[prost(double, tag = "3")]
    burst: f64,
    #[prost(int32, repeated, tag = "4")]
    path: Vec<i32>,
    #[prost(message, optional, tag = "5")]
    fifo: Option<FifoMessage>,
}

#[derive(Message)]
struct FifoMessage {
    #[prost(double, tag = "1")]
    delay_bound: f64,
}

/// The next network of an unpacked stream that is past its magic bytes.
pub(super) fn next_network(stream: &mut impl Read) -> Result<Option<Network>> {
    // A real file has three records of other kinds, at its start.
    for _ in 0..16 {
        let mut kind = [0];
        if stream.read(&mut kind).at(CUT_OFF)? == 0 {
            return Ok(None);
        }
        let length = varint(stream)?;
        check_size(length, MAX_BYTES).at("an unpacked record")?;
        let payload = read_up_to(stream.take(length), MAX_BYTES).at(CUT_OFF)?;
        match kind[0] {
            _ if (payload.len() as u64) < length => bail!("{CUT_OFF}"),
            3 => return to_network(&payload).map(Some),
            2 if payload != b"netcal.Network" => {
                bail!("its messages are not `netcal.Network`; check that it is the right file")
            }
            1 | 2 | 4 => {}
            other => bail!("unknown record type {other}; {CUT_OFF}"),
        }
    }
    bail!("many records hold no network; {CUT_OFF}")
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
    bail!("{CUT_OFF}")
}

fn to_network(payload: &[u8]) -> Result<Network> {
    if payload.len() > MAX_SERVERS {
        let census = Census::decode(payload).at(CUT_OFF)?;
        if census.servers.len() > MAX_SERVERS || census.flows.len() > MAX_FLOWS {
            bail!("more than the limit of {MAX_SERVERS} servers or {MAX_FLOWS} flows");
        }
    }
    let message = NetworkMessage::decode(payload).at(CUT_OFF)?;
    let ids: FxHashMap<i32, ServerId> =
        message.servers.iter().map(|server| server.id).zip((0..).map(ServerId)).collect();
    let server = |s: &ServerMessage| Server::new(s.id.to_string(), s.rate, s.latency);
    let flow = |f: &FlowMessage| {
        let known = |id| match ids.get(id) {
            Some(&server) => Ok(server),
            None => bail!("flow {} crosses unknown server {id}; add that server", f.id),
        };
        let route = f.path.iter().map(known).collect::<Result<_>>()?;
        let mut flow = Flow::new(f.id.to_string(), f.rate, f.burst, route);
        flow.routes[0].published = f.fifo.as_ref().map(|p| p.delay_bound).filter(|&b| b != 0.0);
        Ok(flow)
    };
    let flows = message.flows.iter().map(flow).collect::<Result<_>>()?;
    Network::new(message.id.to_string(), message.servers.iter().map(server).collect(), flows)
}
