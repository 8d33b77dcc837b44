// The inner loops of lib/rfile/format/data-block.ts, which describes the format and decides every hard case.
#pragma once

#include "batch.h"

namespace cumulo {

constexpr uint32_t kTimestampBit = 0x10;
constexpr uint32_t kMarkerBit = 0x20;
constexpr uint32_t kSecondFlagsBit = 0x80;

// Reads untrusted bytes. Past the end it gives zeros, and remembers that it failed.
struct BlockInput {
  const uint8_t* at;
  const uint8_t* end;
  bool ok = true;

  size_t left() const { return end - at; }

  uint8_t byte() {
    ok &= at < end;
    return at < end ? *at++ : 0;
  }

  // Hadoop's variable-length integer.
  uint64_t number() {
    const auto first = static_cast<int8_t>(byte());
    if (first >= -112) return static_cast<uint64_t>(int64_t{first});
    const bool negative = first < -120;
    uint64_t value = 0;
    for (int width = (negative ? -120 : -112) - first; width > 0; width--) value = value << 8 | byte();
    return negative ? ~value : value;
  }
};

// Most fields are a few bytes, for which a fixed copy is much quicker than a call. It may copy too much, never out of bounds.
inline void copyField(uint8_t* to, size_t room, const uint8_t* from, size_t available, size_t length) {
  if (length <= 16 && room >= 16 && available >= 16) {
    uint8_t held[16];
    std::memcpy(held, from, 16);
    std::memcpy(to, held, 16);
  } else {
    std::memmove(to, from, length);
  }
}

// Fills the batch, and returns how many of its bytes are used; or -1 if the block is malformed or does not fit.
inline int64_t decodeBlock(Span<uint8_t> raw, Batch out) {
  BlockInput in{raw.data, raw.data + raw.length};
  const size_t room = std::min<size_t>(out.bytes.length, INT32_MAX);
  uint8_t* const bytes = out.bytes.data;
  IndexEntry last{};
  uint64_t time = 0;
  size_t size = 0;
  const auto append = [&](uint64_t length) {
    if (length > in.left() || length > room - size) return false;
    copyField(bytes + size, room - size, in.at, in.left(), length);
    in.at += length;
    size += length;
    return true;
  };
  for (size_t position = 0; position < out.count(); position++) {
    const uint32_t same = in.byte();
    const uint32_t prefixed = same & kSecondFlagsBit ? in.byte() : 0;
    if (position == 0 && (same | prefixed) & 0x1f) return -1;
    IndexEntry entry;
    for (uint32_t field = 0; field < kKeyFields; field++) {
      entry.offsets[field] = static_cast<int32_t>(size);
      const uint64_t before = last.offsets[field + 1] - last.offsets[field];
      const bool isSame = same >> field & 1;
      const uint64_t kept = isSame ? before : prefixed >> field & 1 ? in.number() : 0;
      if (kept > before || kept > room - size) return -1;
      if (kept > 0) copyField(bytes + size, room - size, bytes + last.offsets[field], room - size, kept);
      size += kept;
      if (!isSame && !append(in.number())) return -1;
    }
    if (!(same & kTimestampBit)) time = in.number() + (prefixed & kTimestampBit ? time : 0);
    uint32_t valueLength = 0;
    for (int i = 0; i < 4; i++) valueLength = valueLength << 8 | in.byte();
    entry.offsets[kKeyFields] = static_cast<int32_t>(size);
    if (!append(valueLength) || !in.ok) return -1;
    entry.offsets[kKeyFields + 1] = static_cast<int32_t>(size);
    entry.timeLow = static_cast<uint32_t>(time);
    entry.timeHigh = static_cast<uint32_t>(time >> 32);
    entry.flags = same & kMarkerBit ? kDeletedFlag : 0;
    std::memcpy(out.index.data + position * kStride, &entry, sizeof entry);
    last = entry;
  }
  return in.left() == 0 ? static_cast<int64_t>(size) : -1;
}

inline uint8_t* putNumber(uint8_t* to, int64_t value) {
  if (value >= -112 && value <= 127) {
    *to = static_cast<uint8_t>(value);
    return to + 1;
  }
  const uint64_t magnitude = value < 0 ? ~value : value;
  const int width = 8 - __builtin_clzll(magnitude) / 8;
  *to++ = static_cast<uint8_t>((value < 0 ? -120 : -112) - width);
  for (int i = width - 1; i >= 0; i--) *to++ = static_cast<uint8_t>(magnitude >> 8 * i);
  return to;
}

// The words that `encodeRun` takes and gives back.
struct EncodeRun {
  // The first entry to encode, and then the first that was not. The one before it is the block's last.
  int32_t entry;
  // The length of the block, and how much a reader will need for it.
  int32_t length;
  int32_t decodedBytes;
  // Where each of those ends the block.
  int32_t maxLength;
  int32_t maxDecodedBytes;
};

// Adds entries to an open block. It stops before one that ends the block, is out of order, or finds no room in `block`.
inline void encodeRun(Batch batch, Span<uint8_t> block, EncodeRun& run) {
  require(run.entry >= 1 && static_cast<size_t>(run.entry) <= batch.count(), "The run starts outside its batch");
  require(run.length >= 0 && static_cast<size_t>(run.length) <= block.length, "The run starts outside its block");
  // Two flag bytes, two lengths for each field of the key, the timestamp and the value's length.
  constexpr size_t kMostOverhead = 2 + kKeyFields * 10 + 9 + 4;
  uint8_t* const end = block.data + std::min<size_t>(block.length, INT32_MAX);
  const uint8_t* const bytesEnd = batch.bytes.data + batch.bytes.length;
  for (CheckedEntry last = batch.get(run.entry - 1); static_cast<size_t>(run.entry) < batch.count(); run.entry++) {
    const CheckedEntry entry = batch.get(run.entry);
    const size_t size = entry.header.size();
    const int64_t decoded = int64_t{run.decodedBytes} + size + sizeof(IndexEntry);
    uint8_t* to = block.data + run.length;
    if (run.length >= run.maxLength || decoded > run.maxDecodedBytes) return;
    if (size + kMostOverhead > static_cast<size_t>(end - to)) return;

    const Key key = entry.key();
    const Key before = last.key();
    uint32_t shared[kKeyFields];
    uint32_t same = 0;
    uint32_t prefixed = 0;
    int64_t order = 0;
    for (uint32_t field = 0; field < kKeyFields; field++) {
      const uint8_t* a = key.data(field);
      const uint8_t* b = before.data(field);
      const uint32_t shorter = std::min(key.length(field), before.length(field));
      const uint32_t n = shared[field] = static_cast<uint32_t>(std::mismatch(a, a + shorter, b).first - a);
      const int64_t difference = n < shorter ? a[n] - b[n] : int64_t{key.length(field)} - before.length(field);
      if (difference == 0) same |= 1 << field;
      if (difference != 0 && n >= 2) prefixed |= 1 << field;
      if (order == 0) order = difference;
    }
    if (order < 0 || (order == 0 && compare(key, before) < 0)) return;
    const uint64_t delta = static_cast<uint64_t>(entry.header.timestamp) - static_cast<uint64_t>(last.header.timestamp);
    (delta == 0 ? same : prefixed) |= kTimestampBit;

    *to++ = static_cast<uint8_t>(same | (entry.header.deleted ? kMarkerBit : 0) | (prefixed ? kSecondFlagsBit : 0));
    if (prefixed) *to++ = static_cast<uint8_t>(prefixed);
    const auto put = [&](const uint8_t* from, uint32_t length) {
      copyField(to, end - to, from, bytesEnd - from, length);
      to += length;
    };
    for (uint32_t field = 0; field < kKeyFields; field++) {
      if (same >> field & 1) continue;
      const uint32_t kept = prefixed >> field & 1 ? shared[field] : 0;
      if (kept > 0) to = putNumber(to, kept);
      to = putNumber(to, key.length(field) - kept);
      put(key.data(field) + kept, key.length(field) - kept);
    }
    if (delta != 0) to = putNumber(to, static_cast<int64_t>(delta));
    const uint32_t valueLength = key.length(kKeyFields);
    for (int shift = 24; shift >= 0; shift -= 8) *to++ = static_cast<uint8_t>(valueLength >> shift);
    put(key.data(kKeyFields), valueLength);

    run.length = static_cast<int32_t>(to - block.data);
    run.decodedBytes = static_cast<int32_t>(decoded);
    last = entry;
  }
}

}  // namespace cumulo
