//! Addresses and ranges, as CEL's network extension defines them.
//!
//! An IPv4-mapped IPv6 address is its IPv4 address. A server that listens on both families reports
//! its IPv4 clients that way, and they must not slip past a range that bans them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::fault::{Evaluated, error};
use crate::value::Value;

/// The bits of a mapped address that come before its IPv4 address.
const MAPPED_PREFIX: u8 = 96;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NetworkFunction {
    Address,
    ContainsCidr,
    ContainsIp,
    Family,
    IsCanonical,
    IsCidr,
    IsGlobalUnicast,
    IsIp,
    IsLinkLocalMulticast,
    IsLinkLocalUnicast,
    IsLoopback,
    IsUnspecified,
    Masked,
    PrefixLength,
}

pub(super) fn parse_ip(text: &str) -> Evaluated<IpAddr> {
    let address = text.parse().as_ref().map(IpAddr::to_canonical).ok();
    address.ok_or_else(|| error("the string is not an IP address such as 10.1.2.3"))
}

pub(super) fn parse_cidr(text: &str) -> Evaluated<(IpAddr, u8)> {
    let read = || {
        let (address, digits) = text.split_once('/')?;
        let written: IpAddr = address.parse().ok()?;
        let address = written.to_canonical();
        let is_plain = digits == "0" || !digits.starts_with(['0', '+']);
        let skipped = if address == written { 0 } else { MAPPED_PREFIX };
        let prefix = digits.parse::<u8>().ok()?.checked_sub(skipped)?;
        (is_plain && prefix <= if address.is_ipv4() { 32 } else { 128 })
            .then_some((address, prefix))
    };
    read().ok_or_else(|| error("the string is not a range such as 10.0.0.0/8"))
}

fn masked(address: IpAddr, prefix: u8) -> IpAddr {
    match address {
        IpAddr::V4(it) => {
            let host_bits = u32::MAX.checked_shr(prefix.into()).unwrap_or(0);
            Ipv4Addr::from_bits(it.to_bits() & !host_bits).into()
        }
        IpAddr::V6(it) => {
            let host_bits = u128::MAX.checked_shr(prefix.into()).unwrap_or(0);
            Ipv6Addr::from_bits(it.to_bits() & !host_bits).into()
        }
    }
}

fn is_link_local_unicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(it) => it.is_link_local(),
        IpAddr::V6(it) => it.is_unicast_link_local(),
    }
}

fn is_link_local_multicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(it) => it.octets()[..3] == [224, 0, 0],
        IpAddr::V6(it) => it.segments()[0] & 0xff0f == 0xff02,
    }
}

/// Private addresses count as global, as they do in CEL.
fn is_global_unicast(address: IpAddr) -> bool {
    !(address.is_unspecified()
        || address.is_loopback()
        || address.is_multicast()
        || is_link_local_unicast(address)
        || address == Ipv4Addr::BROADCAST)
}

impl NetworkFunction {
    pub(super) fn apply<'a>(self, first: &Value, rest: &[Value]) -> Evaluated<Option<Value<'a>>> {
        Ok(match (self, first) {
            (_, &Value::Cidr(address, prefix)) => self.on_range(address, prefix, rest)?,
            (_, &Value::Ip(address)) => self.on_address(address),
            (Self::IsIp, Value::String(text)) => Some(Value::Bool(parse_ip(text).is_ok())),
            (Self::IsCidr, Value::String(text)) => Some(Value::Bool(parse_cidr(text).is_ok())),
            (Self::IsCanonical, Value::String(text)) => {
                Some(Value::Bool(parse_ip(text)?.to_string() == **text))
            }
            _ => None,
        })
    }

    fn on_address<'a>(self, address: IpAddr) -> Option<Value<'a>> {
        Some(Value::Bool(match self {
            Self::Family => return Some(Value::Int(if address.is_ipv4() { 4 } else { 6 })),
            Self::IsGlobalUnicast => is_global_unicast(address),
            Self::IsLinkLocalMulticast => is_link_local_multicast(address),
            Self::IsLinkLocalUnicast => is_link_local_unicast(address),
            Self::IsLoopback => address.is_loopback(),
            Self::IsUnspecified => address.is_unspecified(),
            _ => return None,
        }))
    }

    fn on_range<'a>(
        self,
        address: IpAddr,
        prefix: u8,
        rest: &[Value],
    ) -> Evaluated<Option<Value<'a>>> {
        let contains = |(other, other_prefix): (IpAddr, u8)| {
            Value::Bool(other_prefix >= prefix && masked(other, prefix) == masked(address, prefix))
        };
        Ok(Some(match (self, rest) {
            (Self::Address, []) => Value::Ip(address),
            (Self::Masked, []) => Value::Cidr(masked(address, prefix), prefix),
            (Self::PrefixLength, []) => Value::Int(prefix.into()),
            (Self::ContainsIp, [Value::Ip(other)]) => contains((*other, prefix)),
            (Self::ContainsIp, [Value::String(text)]) => contains((parse_ip(text)?, prefix)),
            (Self::ContainsCidr, [Value::Cidr(other, length)]) => contains((*other, *length)),
            (Self::ContainsCidr, [Value::String(text)]) => contains(parse_cidr(text)?),
            _ => return Ok(None),
        }))
    }
}
