#include "slots.h"

#include "addrmap.h"
#include "poison.h"
#include "record.h"

// A record holds an unused word, the live bytes and then the bits. Its pool links deleted records
// through that word, which is thus safe from a free that raced and writes its live byte late.
#define LIVE_OFFSET sizeof(void *)

// There is a pool for each length in cache lines.
static offheap_record_pool records[OFFHEAP_MAX_SLOTS * 9 / 8 / OFFHEAP_CACHE_LINE + 1];

static size_t bits_offset(size_t capacity) {
  return offheap_round_up(capacity, sizeof(uint64_t));
}

static uint64_t *bits(const offheap_span *span) {
  return (uint64_t *)(span->live + bits_offset(span->capacity));
}

static uint64_t bit(size_t i) {
  return (uint64_t)1 << (i % 64);
}

size_t offheap_slots_stride(const offheap_account *account, size_t object_size) {
  if (!OFFHEAP_ASAN || account->limit != 0) return object_size;
  return object_size + offheap_min(object_size & -object_size, OFFHEAP_MAX_ALIGN);
}

bool offheap_slots_cut(offheap_account *account, offheap_span *span, size_t object_size,
                       uint32_t size_class) {
  size_t stride = offheap_slots_stride(account, object_size);
  size_t capacity = offheap_min(span->size / stride, OFFHEAP_MAX_SLOTS);
  size_t words = (capacity + 63) / 64;
  size_t length = LIVE_OFFSET + bits_offset(capacity) + words * sizeof(uint64_t);
  uint8_t *record = offheap_record_new(&records[(length - 1) / OFFHEAP_CACHE_LINE], length);
  if (!record) return false;

  span->live = record + LIVE_OFFSET;
  span->object_size = object_size;
  span->stride = stride;
  // Exact for multiples of the stride below 4 GiB, and a longer span has a single slot.
  span->reciprocal = (uint32_t)(UINT32_MAX / stride + 1);
  span->capacity = span->available = (uint32_t)capacity;
  span->size_class = size_class;
  span->fetcher = 0;
  for (size_t i = 0; i < capacity; i += 64) {
    bits(span)[i / 64] = capacity - i >= 64 ? UINT64_MAX : bit(capacity) - 1;
  }
  for (size_t offset = 0; offset <= (capacity - 1) * stride; offset += OFFHEAP_PAGE) {
    offheap_addrmap_set(span->start + offset, span);
  }
  OFFHEAP_POISON(span->start, span->size);
  uint16_t serial = OFFHEAP_ADD(account->cuts, 1);
  OFFHEAP_STORE(span->stamp, (uintptr_t)account << OFFHEAP_SERIAL_BITS | serial);
  return true;
}

bool offheap_slots_uncut(offheap_span *span, uintptr_t stamp) {
  if (!stamp || !__sync_bool_compare_and_swap(&span->stamp, stamp, 0)) return false;
  offheap_record_delete(span->live - LIVE_OFFSET);
  return true;
}

void offheap_slots_give_span(offheap_account *account, offheap_span *span) {
  offheap_slots_uncut(span, span->stamp);
  offheap_account_give(account, span);
}

void offheap_slots_give_all(offheap_account *account) {
  while (account->spans.last) {
    offheap_slots_give_span(account, offheap_span_of_owner_link(account->spans.last));
  }
}

size_t offheap_slots_take(offheap_span *span, offheap_slot *slots, size_t count) {
  count = offheap_min(count, span->available);
  uint64_t *words = bits(span);
  for (size_t taken = 0, word = 0; taken < count; taken++) {
    while (words[word] == 0) word++;
    size_t i = word * 64 + (size_t)__builtin_ctzll(words[word]);
    words[word] &= words[word] - 1;
    slots[taken] = (offheap_slot){span->start + i * span->stride, (uintptr_t)&span->live[i]};
  }
  span->available -= (uint32_t)count;
  return count;
}

bool offheap_slots_put(offheap_span *span, offheap_slot slot) {
  size_t i = slot.live - (uintptr_t)span->live;
  if (i >= span->capacity || span->live[i] || (bits(span)[i / 64] & bit(i))) return false;
  OFFHEAP_POISON(slot.address, span->object_size);
  bits(span)[i / 64] |= bit(i);
  span->available++;
  return true;
}

const char *offheap_slots_check(const offheap_span *span, size_t *live) {
  OFFHEAP_REQUIRE(span->capacity > 0 && span->capacity * span->stride <= span->size);
  size_t available = 0;
  for (size_t i = 0; i < span->capacity; i++) {
    bool is_available = bits(span)[i / 64] & bit(i);
    OFFHEAP_REQUIRE(!span->live[i] || !is_available);
    OFFHEAP_REQUIRE(offheap_addrmap_get(span->start + i * span->stride) == span);
    OFFHEAP_REQUIRE(i * span->stride * span->reciprocal >> 32 == i);
    available += is_available;
    if (span->live[i]) *live += span->object_size;
  }
  OFFHEAP_REQUIRE(available == span->available);
  return NULL;
}
