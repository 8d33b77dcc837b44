// The layout of lib/data/batch.ts, and the checks on what JavaScript puts in it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "key.h"

namespace cumulo {

// Becomes a JavaScript error. The code is one of lib/base/errors.ts.
struct Failure {
  const char* code;
  const char* message;
};

inline void require(bool condition, const char* message) {
  if (!condition) throw Failure{"INVALID_ARGUMENT", message};
}

// The contents of a typed array. `data` is never null.
template <typename Element>
struct Span {
  Element* data;
  size_t length;
};

struct IndexEntry {
  int32_t offsets[kKeyFields + 2];
  uint32_t timeLow;
  uint32_t timeHigh;
  uint32_t flags;
};

constexpr size_t kStride = sizeof(IndexEntry) / sizeof(int32_t);
constexpr uint32_t kDeletedFlag = 1;

// An entry that is known to lie within its batch's bytes.
struct CheckedEntry {
  EntryHeader header;
  const uint8_t* bytes;

  Key key() const { return {&header, bytes}; }
};

// Takes a copy, because another thread can change a shared array between a check and a use.
inline CheckedEntry check(const IndexEntry entry, Span<uint8_t> bytes) {
  const int32_t* offsets = entry.offsets;
  bool fits = offsets[0] >= 0 && static_cast<size_t>(offsets[kKeyFields + 1]) <= bytes.length;
  for (uint32_t field = 0; field <= kKeyFields; field++) fits &= offsets[field] <= offsets[field + 1];
  require(fits, "An entry's offsets are out of order or outside its batch");

  EntryHeader header{};
  header.timestamp = static_cast<int64_t>(uint64_t{entry.timeHigh} << 32 | entry.timeLow);
  for (uint32_t field = 0; field <= kKeyFields; field++) header.ends[field] = offsets[field + 1] - offsets[0];
  header.deleted = entry.flags & kDeletedFlag;
  return {header, bytes.data + offsets[0]};
}

struct Batch {
  Span<uint8_t> bytes;
  Span<int32_t> index;

  size_t count() const { return index.length / kStride; }

  CheckedEntry get(size_t position) const {
    IndexEntry entry;
    std::memcpy(&entry, index.data + position * kStride, sizeof entry);
    return check(entry, bytes);
  }

  // Requires: room for the entry in the index, and for its fields at `offset`, below 2 GiB.
  void put(size_t position, size_t offset, const Record& record) const {
    const EntryHeader& header = record.header;
    int32_t* words = index.data + position * kStride;
    *words++ = static_cast<int32_t>(offset);
    for (const uint32_t end : header.ends) *words++ = static_cast<int32_t>(offset + end);
    std::memcpy(words, &header.timestamp, sizeof header.timestamp);
    words[2] = header.deleted ? kDeletedFlag : 0;
    std::memcpy(bytes.data + offset, record.bytes(), header.size());
  }
};

}  // namespace cumulo
