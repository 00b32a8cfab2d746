#include "extents.h"

#include "poison.h"

// A block this large gets an extent to itself. Rounding it to pages wastes at most a sixteenth, and
// so does a smaller block that does not fit the tail of a huge page.
#define OWN_EXTENT ((size_t)128 << 10)

// The tail of a huge page is resident with the rest, so under a lower limit extents stop at half of
// one.
#define HUGE_EXTENTS_FROM ((size_t)64 << 20)

static bool has_low_limit(const offheap_account *account) {
  return account->limit != 0 && account->limit < HUGE_EXTENTS_FROM;
}

static size_t next_size(const offheap_extents *extents, const offheap_account *account) {
  return offheap_min(offheap_max(2 * extents->last_size, OFFHEAP_PAGE),
                     has_low_limit(account) ? OFFHEAP_HUGE_PAGE / 2 : OFFHEAP_HUGE_PAGE);
}

// The whole pages, or huge pages, at the end of an extent of which `carved` bytes are gone.
static size_t tail_size(const offheap_span *span, size_t carved) {
  if (!span) return 0;
  return offheap_round_down(span->size - carved, span->huge ? OFFHEAP_HUGE_PAGE : OFFHEAP_PAGE);
}

static void give_end(offheap_account *account, offheap_span *span, size_t size) {
  offheap_span *end = size > 0 ? offheap_account_split(account, span, span->size - size) : NULL;
  if (end) offheap_account_give(account, end);
}

static void give_tail(offheap_extents *extents, offheap_account *account) {
  give_end(account, extents->current, tail_size(extents->current, extents->carved));
}

static offheap_span *unlist_spare(offheap_extents *extents, offheap_span *span) {
  offheap_list_remove(&extents->spare, &span->link);
  extents->spare_size -= span->size;
  return span;
}

// Gives spares back until `size` bytes have gone or none is left, and returns how many bytes went.
static size_t give_spares(offheap_extents *extents, offheap_account *account, size_t size) {
  size_t given = 0;
  while (given < size && extents->spare.last) {
    offheap_span *spare = unlist_spare(extents, offheap_span_of_link(extents->spare.last));
    given += spare->size;
    offheap_account_give(account, spare);
  }
  return given;
}

// Finds an extent of at least size bytes: a spare one, or else a new one of up to want bytes.
static offheap_status obtain(offheap_extents *extents, offheap_account *account, size_t size,
                             size_t want, offheap_span **span) {
  // What a large block leaves of a spare may never be used, which a limit cannot afford.
  size_t longest = account->limit != 0 && size >= OWN_EXTENT ? size + size / 16 : SIZE_MAX;
  OFFHEAP_EACH_SPAN(spare, extents->spare, link) {
    if (spare->size < size || spare->size > longest) continue;
    *span = unlist_spare(extents, spare);
    return OFFHEAP_OK;
  }
  size_t room = offheap_account_room(account);
  if (size > room + extents->spare_size + tail_size(extents->current, extents->carved))
    return OFFHEAP_LIMIT;
  size_t given = give_spares(extents, account, want - offheap_min(want, room));
  if (size > room + given) give_tail(extents, account);

  // An arena of large blocks comes to huge pages about when one of small blocks does.
  account->wants_huge =
      size >= OWN_EXTENT && account->held >= 2 * OFFHEAP_HUGE_PAGE && !has_low_limit(account);
  offheap_status status = offheap_account_take(account, size, want, span);
  // Spares that did not fit make way, or ever larger requests between resets would pile them up.
  if (status == OFFHEAP_OK && given < size) give_spares(extents, account, size - given);
  return status;
}

// Readies part of an extent for use.
static uintptr_t hand_out(offheap_span *span, size_t offset, size_t size) {
  uintptr_t block = span->start + offset;
  OFFHEAP_UNPOISON(block, size);
  offheap_span_zero(span, offset, offset + size);
  return block;
}

offheap_status offheap_extents_carve(offheap_extents *extents, offheap_account *account,
                                     size_t size, size_t align, uintptr_t *block) {
  size_t offset = offheap_round_up(extents->carved, align);
  if (extents->current && offset + size <= extents->current->size) {
    extents->carved = offset + size;
    *block = hand_out(extents->current, offset, size);
    return OFFHEAP_OK;
  }

  bool shared = size < OWN_EXTENT;
  size_t want = shared ? next_size(extents, account) : size;
  offheap_span *span;
  offheap_status status = obtain(extents, account, size, want, &span);
  if (status != OFFHEAP_OK) return status;
  if (shared) extents->last_size = want;
  offheap_list_push_back(&extents->used, &span->link);
  *block = hand_out(span, 0, size);

  // Carving goes on wherever more is left.
  if (!extents->current || span->size - size >= extents->current->size - extents->carved) {
    give_tail(extents, account);
    extents->current = span;
    extents->carved = size;
  } else {
    give_end(account, span, tail_size(span, size));
  }
  return OFFHEAP_OK;
}

// The order is kept, so the same requests find the same extents again.
void offheap_extents_reset(offheap_extents *extents) {
  while (extents->used.last) {
    offheap_span *span = offheap_span_of_link(extents->used.last);
    OFFHEAP_POISON(span->start, span->size);
    offheap_list_remove(&extents->used, &span->link);
    offheap_list_push_front(&extents->spare, &span->link);
    extents->spare_size += span->size;
  }
  extents->current = NULL;
  extents->carved = 0;
}

void offheap_extents_trim(offheap_extents *extents, offheap_account *account) {
  give_spares(extents, account, SIZE_MAX);
  offheap_span *span = extents->current;
  if (span) give_end(account, span, offheap_round_down(span->size - extents->carved, OFFHEAP_PAGE));
  extents->last_size = 0;
}
