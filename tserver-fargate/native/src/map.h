// The native map: whole batches into the tree, and bounded reads of a view out of it.
#pragma once

#include "batch.h"
#include "tree.h"
#include "walk.h"

namespace cumulo {

struct Bound {
  enum Kind : int32_t { kUnbounded, kInclusive, kExclusive };
  int32_t kind;
  IndexEntry key;
};

// Where a reader goes on. Inserts may have moved its next record, but only forwards: it is at this place or after it.
struct Cursor {
  static constexpr int32_t kUnsought = -1;
  static constexpr int32_t kFinished = -2;
  int32_t leaf;
  uint32_t slot;
  uint32_t nextSequence;
};

// The words that ../native-map.ts writes.
struct ReadRequest {
  Cursor cursor;
  // The view: only entries with a lesser sequence number are read.
  uint32_t sequenceEnd;
  uint32_t maxEntries;
  uint32_t maxBytes;
  uint32_t maxSkips;
  Bound start;
  Bound end;
};

class Map {
 public:
  // A batch with a bad offset changes nothing. One that runs out of memory leaves entries behind that no read shows,
  // which holds only while no later entry is counted: so the map can then still be read, but takes no more.
  void insert(const Batch& batch) {
    if (interrupted_) throw Failure{"STORAGE_FULL", "The native map takes no more entries: it ran out of memory"};
    const size_t count = batch.count();
    if (count > INT32_MAX - count_) throw Failure{"LIMIT_EXCEEDED", "The native map holds at most 2^31 - 1 entries"};
    for (size_t position = 0; position < count; position++) batch.get(position);

    interrupted_ = true;
    for (size_t first = 0; first < count; first += Tree::kMaxExpected) {
      insertGroup(batch, first, std::min(count - first, Tree::kMaxExpected));
    }
    count_ += count;
    interrupted_ = false;
  }

  // Fills `out`, moves the request's cursor and returns the number of entries. The first entry may exceed `maxBytes`;
  // if `out` is too small for it, the result is its size, negated.
  int32_t read(ReadRequest& request, Span<uint8_t> boundBytes, const Batch& out) const {
    require(request.sequenceEnd <= count_, "The view is not one of this map");
    const size_t maxEntries = std::min<size_t>(request.maxEntries, out.count());
    const size_t maxBytes = std::min<size_t>({request.maxBytes, out.bytes.length, INT32_MAX});
    const bool bounded = request.end.kind != Bound::kUnbounded;
    const CheckedEntry end = bounded ? check(request.end.key, boundBytes) : CheckedEntry{};
    const int pastEnd = request.end.kind == Bound::kInclusive ? 1 : 0;

    Cursor& cursor = request.cursor;
    bool catchingUp = cursor.leaf != Cursor::kUnsought;
    Walk walk(catchingUp ? placeOf(cursor) : seek(request.start, boundBytes));
    size_t count = 0;
    size_t usedBytes = 0;
    for (uint32_t skips = 0; const Record* record = walk.record(); walk.advance()) {
      const EntryHeader& header = record->header;
      catchingUp = catchingUp && header.sequence != cursor.nextSequence;
      if (!catchingUp && bounded && compare(record->key(), end.key()) >= pastEnd) break;

      const bool wanted = !catchingUp && header.sequence < request.sequenceEnd;
      const bool overflows = wanted && usedBytes + header.size() > (count == 0 ? out.bytes.length : maxBytes);
      if (overflows || count == maxEntries || skips == request.maxSkips) {
        const Place place = walk.place();
        const uint32_t nextSequence = catchingUp ? cursor.nextSequence : uint32_t{header.sequence};
        cursor = {static_cast<int32_t>(place.leaf->number), place.slot, nextSequence};
        return overflows && count == 0 ? -static_cast<int32_t>(header.size()) : static_cast<int32_t>(count);
      }
      if (wanted) {
        out.put(count++, usedBytes, *record);
        usedBytes += header.size();
      } else {
        skips++;
      }
    }
    cursor.leaf = Cursor::kFinished;
    return static_cast<int32_t>(count);
  }

  // The record that has `maxEntries` others between it and the request's end, or null if there are too few.
  const Record* stepBack(const ReadRequest& request, Span<uint8_t> boundBytes) const {
    auto [leaf, slot] = placePast(request.end, boundBytes);
    for (uint32_t between = request.maxEntries; leaf != nullptr;) {
      if (between < slot) return leaf->records[slot - between - 1];
      between -= slot;
      leaf = leaf->previous;
      slot = leaf == nullptr ? 0 : leaf->count;
    }
    return nullptr;
  }

  size_t memoryBytes() const { return sizeof(Map) + tree_.memoryBytes(); }

 private:
  void insertGroup(const Batch& batch, size_t first, size_t count) {
    CheckedEntry entries[Tree::kMaxExpected];
    Key keys[Tree::kMaxExpected];
    for (size_t i = 0; i < count; i++) {
      entries[i] = batch.get(first + i);
      entries[i].header.sequence = count_ + first + i;
      keys[i] = entries[i].key();
    }
    if (count > 1) tree_.expect(keys, count);
    for (size_t i = 0; i < count; i++) tree_.insert(entries[i].header, entries[i].bytes);
  }

  Place seek(const Bound& start, Span<uint8_t> boundBytes) const {
    if (start.kind == Bound::kUnbounded) return {tree_.leaf(0), 0};
    const CheckedEntry entry = check(start.key, boundBytes);
    return tree_.find(entry.key(), start.kind == Bound::kInclusive ? Side::kBefore : Side::kAfter);
  }

  Place placePast(const Bound& end, Span<uint8_t> boundBytes) const {
    if (end.kind == Bound::kUnbounded) return tree_.end();
    const CheckedEntry entry = check(end.key, boundBytes);
    return tree_.find(entry.key(), end.kind == Bound::kInclusive ? Side::kAfter : Side::kBefore);
  }

  Place placeOf(const Cursor& cursor) const {
    const Leaf* leaf = tree_.leaf(static_cast<uint32_t>(cursor.leaf));
    require(leaf != nullptr, "The cursor is not one of this map");
    return {leaf, cursor.slot};
  }

  Tree tree_;
  size_t count_ = 0;
  bool interrupted_ = false;
};

}  // namespace cumulo
