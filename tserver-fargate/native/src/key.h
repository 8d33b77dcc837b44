// Entries as the map stores them, and the order of their keys.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the native map needs a little-endian CPU");

namespace cumulo {

// Row, family, qualifier and visibility. The value is one more field.
constexpr uint32_t kKeyFields = 4;

struct EntryHeader {
  int64_t timestamp;
  // Where each field ends, counted from the start of the row.
  uint32_t ends[kKeyFields + 1];
  // How many entries were inserted before this one.
  uint32_t sequence : 31;
  uint32_t deleted : 1;

  uint32_t size() const { return ends[kKeyFields]; }
};

struct Key {
  const EntryHeader* header;
  const uint8_t* bytes;

  uint32_t start(uint32_t field) const { return field == 0 ? 0 : header->ends[field - 1]; }
  uint32_t length(uint32_t field) const { return header->ends[field] - start(field); }
  const uint8_t* data(uint32_t field) const { return bytes + start(field); }
};

// In the arena, the fields follow the header.
struct Record {
  EntryHeader header;

  const uint8_t* bytes() const { return reinterpret_cast<const uint8_t*>(this + 1); }
  Key key() const { return {&header, bytes()}; }
};

// A leading part of a key: so many whole fields, and so many bytes of the next.
struct Prefix {
  uint32_t fields = 0;
  uint32_t bytes = 0;

  bool operator!=(const Prefix& other) const { return fields != other.fields || bytes != other.bytes; }
};

inline int compare(Key a, Key b) {
  for (uint32_t field = 0; field < kKeyFields; field++) {
    const uint32_t aLength = a.length(field);
    const uint32_t bLength = b.length(field);
    if (int order = std::memcmp(a.data(field), b.data(field), std::min(aLength, bLength))) return order;
    if (aLength != bLength) return aLength < bLength ? -1 : 1;
  }
  if (a.header->timestamp != b.header->timestamp) return a.header->timestamp > b.header->timestamp ? -1 : 1;
  return int{b.header->deleted != 0} - int{a.header->deleted != 0};
}

// Every key that sorts between the two has this prefix too.
inline Prefix sharedPrefix(Key a, Key b) {
  for (uint32_t field = 0; field < kKeyFields; field++) {
    const uint8_t* first = a.data(field);
    const uint32_t shorter = std::min(a.length(field), b.length(field));
    const auto same = static_cast<uint32_t>(std::mismatch(first, first + shorter, b.data(field)).first - first);
    if (same < a.length(field) || same < b.length(field)) return {field, same};
  }
  return {kKeyFields, 0};
}

// Eight bytes that stand for what follows the prefix. Of two keys with that prefix, the one with the lesser head sorts
// first; equal heads decide nothing.
//
// They are the start of an encoding that keeps the order: each field with its bytes 0 and 1 written as 1 1 and 1 2 and
// with a 0 at its end, then the timestamp, turned so that the newest is least.
inline uint64_t headOf(Key key, Prefix prefix) {
  uint64_t head = 0;
  int freeBits = 64;
  const auto append = [&](uint64_t byte) {
    if (freeBits > 0) head |= byte << (freeBits -= 8);
  };
  for (uint32_t field = prefix.fields, at = prefix.bytes; field < kKeyFields; field++, at = 0) {
    const uint8_t* data = key.data(field);
    for (const uint32_t length = key.length(field); at < length && freeBits > 0; at++) {
      const uint8_t byte = data[at];
      if (byte < 2) append(1);
      append(byte < 2 ? byte + 1 : byte);
    }
    append(0);
    if (freeBits == 0) return head;
  }
  return head | ((static_cast<uint64_t>(key.header->timestamp) ^ uint64_t{INT64_MAX}) >> (64 - freeBits));
}

}  // namespace cumulo
