#include "central.h"

#include "addrmap.h"

// A span has room for 16 objects where 64 KiB allow it: more would keep it from ever emptying.
#define SPAN_OBJECTS 16
#define SPAN_TARGET ((size_t)64 << 10)

// Under a low limit spans are shorter, so that one of each class does not use it all.
#define SPANS_IN_LIMIT 256

// Above this size, zeroing an object costs more than sharing a cache line, and a span for each
// processor costs memory.
#define MAX_UNSHARED 1024

static size_t stride_of(const offheap_central *central) {
  return offheap_slots_stride(central->account, central->object_size);
}

void offheap_central_init(offheap_central *central, offheap_account *account, size_t object_size,
                          uint32_t size_class) {
  pthread_mutex_init(&central->lock, NULL);
  central->account = account;
  central->object_size = object_size;
  central->size_class = size_class;

  size_t stride = stride_of(central);
  size_t size = offheap_min(SPAN_OBJECTS * stride, SPAN_TARGET);
  size_t tail_share = 32;  // what is left after the last slot wastes 3% at most
  if (account->limit != 0 && account->limit / SPANS_IN_LIMIT < size) {
    size = account->limit / SPANS_IN_LIMIT;
    tail_share = 16;
  }
  size = offheap_round_up(offheap_max(size, stride), OFFHEAP_PAGE);
  while (size % stride > size / tail_share) size += OFFHEAP_PAGE;
  central->span_size = central->block_size = size;
}

size_t offheap_central_block_size(const offheap_central *central, size_t count) {
  size_t stride = stride_of(central), per_span = central->span_size / stride;
  return count / per_span * central->span_size + count % per_span * stride;
}

// Cuts a span off the block, taking a new block if there is none, and lists it.
static offheap_status grow(offheap_central *central, offheap_span **result) {
  offheap_account *account = central->account;
  if (!central->block) {
    offheap_span *block;
    offheap_status status =
        offheap_account_take(account, stride_of(central), central->block_size, &block);
    if (status != OFFHEAP_OK) return status;
    central->block = block;
  }
  offheap_span *span = central->block, *rest = NULL;
  if (span->size >= central->span_size + stride_of(central)) {
    rest = offheap_account_split(account, span, central->span_size);
    if (!rest) return OFFHEAP_NO_MEMORY;
  }
  central->block = rest;
  if (!offheap_slots_cut(account, span, central->object_size, central->size_class)) {
    offheap_account_give(account, span);
    return OFFHEAP_NO_MEMORY;
  }
  offheap_list_push_back(&central->spans, &span->link);
  *result = span;
  return OFFHEAP_OK;
}

// The fetcher's own span, or else the first that is nobody's.
static offheap_span *span_for(const offheap_central *central, uint32_t fetcher) {
  OFFHEAP_EACH_SPAN(span, central->spans, link) {
    if (fetcher == 0 || span->fetcher == fetcher || span->fetcher == 0) return span;
  }
  return NULL;
}

static offheap_status fetch(offheap_central *central, uint32_t fetcher, offheap_slot *slots,
                            size_t *count) {
  offheap_span *span = span_for(central, fetcher);
  if (!span) {
    offheap_span *shared = offheap_span_of_link(central->spans.first);
    bool share = shared && central->share_spans && !central->block;
    offheap_status status = share ? OFFHEAP_LIMIT : grow(central, &span);
    if (status != OFFHEAP_OK && !shared) return status;
    if (status != OFFHEAP_OK) span = shared;
  }
  size_t taken = 0;
  for (; span && taken < *count; span = span_for(central, fetcher)) {
    if (span->fetcher == 0) span->fetcher = fetcher;
    taken += offheap_slots_take(span, slots + taken, *count - taken);
    if (span->available == 0) offheap_list_remove(&central->spans, &span->link);
  }
  *count = taken;
  OFFHEAP_ADD(central->account->in_use, taken * central->object_size);
  return OFFHEAP_OK;
}

offheap_status offheap_central_fetch(offheap_central *central, uint32_t fetcher,
                                     offheap_slot *slots, size_t *count) {
  pthread_mutex_lock(&central->lock);
  offheap_status status =
      fetch(central, central->object_size > MAX_UNSHARED ? 0 : fetcher, slots, count);
  pthread_mutex_unlock(&central->lock);
  return status;
}

static void move_if_empty(offheap_central *central, offheap_span *span, offheap_list *empty) {
  if (span->available < span->capacity) return;
  offheap_list_remove(&central->spans, &span->link);
  offheap_list_push_back(empty, &span->link);
}

// Called without the lock, since the page cache may make a system call.
static void give_spans(offheap_central *central, offheap_list *spans) {
  while (spans->first) {
    offheap_span *span = offheap_span_of_link(spans->first);
    offheap_list_remove(spans, &span->link);
    offheap_slots_give_span(central->account, span);
  }
}

void offheap_central_put(offheap_central *central, const offheap_slot *slots, size_t count) {
  offheap_list empty = {0};
  size_t put = 0;
  pthread_mutex_lock(&central->lock);
  for (size_t i = 0; i < count; i++) {
    offheap_span *span = offheap_addrmap_get(slots[i].address);
    // Two frees that raced may both have passed the check in Go. The second stops here if it can.
    if (!offheap_span_has_slots_of(span, central->account) ||
        span->size_class != central->size_class || !offheap_slots_put(span, slots[i])) {
      continue;
    }
    put++;
    if (span->available == 1) {
      span->fetcher = 0;
      offheap_list_push_back(&central->spans, &span->link);
    }
    if (!central->keep_empty) move_if_empty(central, span, &empty);
  }
  OFFHEAP_SUB(central->account->in_use, put * central->object_size);
  pthread_mutex_unlock(&central->lock);
  give_spans(central, &empty);
}

void offheap_central_trim(offheap_central *central) {
  offheap_list empty = {0};
  pthread_mutex_lock(&central->lock);
  for (offheap_link *link = central->spans.first, *next; link; link = next) {
    next = link->next;
    move_if_empty(central, offheap_span_of_link(link), &empty);
  }
  if (central->block) offheap_list_push_back(&empty, &central->block->link);
  central->block = NULL;
  pthread_mutex_unlock(&central->lock);
  give_spans(central, &empty);
}

static const char *check_list(const offheap_central *central, size_t *listed) {
  bool in_front = true;
  OFFHEAP_EACH_SPAN(span, central->spans, link) {
    OFFHEAP_REQUIRE(span->available > 0 && span->object_size == central->object_size);
    OFFHEAP_REQUIRE(span->available < span->capacity || central->keep_empty);
    OFFHEAP_REQUIRE(span->fetcher == 0 || (in_front && span_for(central, span->fetcher) == span));
    in_front = span->fetcher != 0;
    ++*listed;
  }
  return NULL;
}

const char *offheap_central_check(const offheap_account *account, const offheap_central *centrals,
                                  size_t count, size_t *live) {
  const char *fault = offheap_account_check(account);
  size_t listed = 0, blocks = 0, with_room = 0, uncut = 0, handed_out = 0;
  for (size_t i = 0; i < count && !fault; i++) {
    fault = check_list(&centrals[i], &listed);
    blocks += centrals[i].block != NULL;
  }
  if (fault) return fault;
  *live = 0;
  OFFHEAP_EACH_SPAN(span, account->spans, owner_link) {
    if (!offheap_span_has_slots_of(span, account)) {
      uncut++;
      continue;
    }
    if ((fault = offheap_slots_check(span, live))) return fault;
    with_room += span->available > 0;
    handed_out += (span->capacity - span->available) * span->object_size;
  }
  OFFHEAP_REQUIRE(listed == with_room && uncut == blocks && handed_out == account->in_use);
  return NULL;
}
