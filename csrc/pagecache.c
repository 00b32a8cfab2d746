#include "pagecache.h"

#include <pthread.h>

#include "addrmap.h"
#include "freelist.h"
#include "os.h"
#include "poison.h"
#include "record.h"

// Free pages kept resident, so that short-lived allocators take no page faults. It is also the most
// that stays resident after a Close.
#define WARM_STOCK ((size_t)12 << 20)

// Address space is mapped this much at a time: Linux's 65,530 mappings then cover 4 TiB at worst.
#define REGION ((size_t)64 << 20)

// Under an address-space limit, regions leave this much for a few more threads. We can report a
// refusal, but the Go runtime dies of one.
#define HEADROOM ((size_t)32 << 20)

// Regions are advised as a whole, either for huge pages or against them, and each kind has its own
// free lists. So advice costs no extra mappings, and a small span never makes 2 MiB resident.
//
//   free neighbours differ in state or in kind
//   offheap_pages.warm == sum of the sizes of warm_by_age <= WARM_STOCK, if releases succeed
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static offheap_freelist warm[2], cold[2];  // by offheap_span.huge
static offheap_list warm_by_age;           // oldest first
static offheap_record_pool span_records;

offheap_totals offheap_pages;

// Functions are called with the lock held unless they are external.

static offheap_freelist *freelist_of(const offheap_span *span) {
  return &(span->state == OFFHEAP_SPAN_WARM ? warm : cold)[span->huge];
}

static void map_ends(offheap_span *span) {
  offheap_addrmap_set(span->start, span);
  offheap_addrmap_set(offheap_span_end(span) - 1, span);
}

static void enlist(offheap_span *span, offheap_span_state state) {
  span->state = (uint8_t)state;
  offheap_freelist_insert(freelist_of(span), span);
  if (state != OFFHEAP_SPAN_WARM) return;
  offheap_list_push_back(&warm_by_age, &span->roster);
  OFFHEAP_STORE(offheap_pages.warm, offheap_pages.warm + span->size);
}

static void unlist(offheap_span *span) {
  offheap_freelist_remove(freelist_of(span), span);
  if (span->state == OFFHEAP_SPAN_WARM) {
    offheap_list_remove(&warm_by_age, &span->roster);
    OFFHEAP_STORE(offheap_pages.warm, offheap_pages.warm - span->size);
  }
  span->state = OFFHEAP_SPAN_BUSY;
}

// The free span at address, if one of the given state may merge with span.
static offheap_span *partner(const offheap_span *span, uintptr_t address,
                             offheap_span_state state) {
  offheap_span *other = offheap_addrmap_get(address);
  return other && other->state == state && other->huge == span->huge ? other : NULL;
}

static void absorb(offheap_span *span, offheap_span *neighbour) {
  if (!neighbour) return;
  unlist(neighbour);
  span->start = offheap_min(span->start, neighbour->start);
  span->size += neighbour->size;
  offheap_record_delete(neighbour);
}

static void merge_and_enlist(offheap_span *span, offheap_span_state state) {
  absorb(span, partner(span, span->start - 1, state));
  absorb(span, partner(span, offheap_span_end(span), state));
  map_ends(span);
  enlist(span, state);
}

// Moves all but the first size bytes of a busy span to a new one.
static offheap_span *split(offheap_span *span, size_t size) {
  offheap_span *rest = offheap_record_new(&span_records, sizeof *rest);
  if (!rest) return NULL;
  rest->start = span->start + size;
  rest->size = span->size - size;
  rest->huge = span->huge;
  rest->dirty = span->dirty - offheap_min(span->dirty, size);
  span->size = size;
  span->dirty -= rest->dirty;
  map_ends(span);
  map_ends(rest);
  return rest;
}

static bool zero_and_release(uintptr_t start, size_t size) {
  // Under AddressSanitizer, the zeroing of part of a system page must not be reported.
  size_t edge = offheap_min(size, offheap_os_page_size());
  OFFHEAP_UNPOISON(start, edge);
  OFFHEAP_UNPOISON(start + size - edge, edge);
  bool released = offheap_os_release(start, size);
  OFFHEAP_POISON(start, edge);
  OFFHEAP_POISON(start + size - edge, edge);
  return released;
}

// Where system pages are larger than ours, one that two cold spans shared is free after they merge.
static void release_seam(const offheap_span *merged, uintptr_t seam) {
  size_t page = offheap_os_page_size();
  uintptr_t start = offheap_round_down(seam, page);
  if (start != seam && start >= merged->start && start + page <= offheap_span_end(merged)) {
    zero_and_release(start, page);
  }
}

// Makes a busy span cold, dropping the lock meanwhile. If the system refuses, it is left warm.
static bool release(offheap_span *span) {
  uintptr_t start = span->start, end = offheap_span_end(span);
  pthread_mutex_unlock(&lock);
  bool released = zero_and_release(start, end - start);
  pthread_mutex_lock(&lock);
  merge_and_enlist(span, released ? OFFHEAP_SPAN_COLD : OFFHEAP_SPAN_WARM);
  if (released) {
    release_seam(span, start);
    release_seam(span, end);
  }
  return released;
}

// Releases the oldest warm spans until `keep` bytes are left. Spans that other threads give back
// meanwhile do not prolong it.
static void shrink_stock(size_t keep) {
  size_t excess = offheap_pages.warm - offheap_min(offheap_pages.warm, keep);
  while (excess > 0 && offheap_pages.warm > keep) {
    offheap_span *oldest = offheap_span_of_roster(warm_by_age.first);
    excess -= offheap_min(excess, oldest->size);
    unlist(oldest);
    if (!release(oldest)) return;
  }
}

// Takes size bytes from the free spans of one kind, warm ones first.
static offheap_span *carve(size_t size, bool huge) {
  offheap_span *span = offheap_freelist_find(&warm[huge], size);
  if (!span) span = offheap_freelist_find(&cold[huge], size);
  if (!span) return NULL;
  offheap_span_state state = span->state;
  unlist(span);
  span->dirty = state == OFFHEAP_SPAN_WARM ? span->size : 0;
  if (span->size == size) return span;
  offheap_span *rest = split(span, size);
  enlist(rest ? rest : span, state);
  return rest ? span : NULL;
}

// Maps a region and takes size bytes from it, dropping the lock meanwhile.
static offheap_span *carve_new_region(size_t size, size_t region, bool huge) {
  offheap_span *span = offheap_record_new(&span_records, sizeof *span);
  if (!span) return NULL;
  pthread_mutex_unlock(&lock);
  uintptr_t start = offheap_os_map(region, OFFHEAP_HUGE_PAGE, HEADROOM);
  if (start) offheap_os_advise(start, region, huge);
  pthread_mutex_lock(&lock);
  if (!start || !offheap_addrmap_cover(start, region)) {
    if (start) offheap_os_unmap(start, region);
    offheap_record_delete(span);
    return NULL;
  }
  span->start = start;
  span->size = region;
  span->huge = huge;
  OFFHEAP_STORE(offheap_pages.mapped, offheap_pages.mapped + region);
  merge_and_enlist(span, OFFHEAP_SPAN_COLD);
  return carve(size, huge);
}

// Takes size bytes from the other kind of region, when the system has no more address space.
static offheap_span *carve_other_kind(size_t size, bool huge) {
  if (!huge) {
    offheap_span *span = carve(offheap_round_up(size, OFFHEAP_HUGE_PAGE), true);
    if (!span) return NULL;
    offheap_os_advise(span->start, span->size, false);
    span->huge = false;
    merge_and_enlist(span, span->dirty ? OFFHEAP_SPAN_WARM : OFFHEAP_SPAN_COLD);
  }
  return carve(size, false);
}

static offheap_span *obtain(size_t size, bool huge) {
  offheap_span *span = carve(size, huge);
  if (span) return span;
  shrink_stock(0);  // warm spans may be all that keeps cold ones from merging
  size_t least = offheap_round_up(size, OFFHEAP_HUGE_PAGE);
  size_t region = REGION;  // doubled to fit, so that slowly growing requests can reuse it
  while (region < least) region *= 2;
  span = carve(size, huge);
  if (!span && least < region) span = carve_new_region(size, region, huge);
  if (!span) span = carve_new_region(size, least, huge);
  return span ? span : carve_other_kind(size, huge);
}

size_t offheap_account_room(const offheap_account *account) {
  if (account->limit == 0) return 2 * OFFHEAP_MAX_SIZE;
  return offheap_round_down(account->limit - OFFHEAP_LOAD(account->held), OFFHEAP_PAGE);
}

static void charge(offheap_account *account, offheap_span *span) {
  offheap_list_push_back(&account->spans, &span->roster);
  size_t held = account->held + span->size;
  OFFHEAP_STORE(account->peak, offheap_max(account->peak, held));
  OFFHEAP_STORE(account->held, held);
  OFFHEAP_STORE(offheap_pages.held, offheap_pages.held + span->size);
}

static void refund(offheap_account *account, offheap_span *span) {
  offheap_list_remove(&account->spans, &span->roster);
  OFFHEAP_STORE(account->held, account->held - span->size);
  OFFHEAP_STORE(offheap_pages.held, offheap_pages.held - span->size);
}

static offheap_status take(offheap_account *account, size_t least, size_t want, bool huge,
                           offheap_span **span) {
  for (;;) {
    size_t size = offheap_min(want, offheap_account_room(account));
    if (size < least) return OFFHEAP_LIMIT;
    *span = obtain(size, huge && size % OFFHEAP_HUGE_PAGE == 0);
    if (!*span) return OFFHEAP_NO_MEMORY;
    if (size <= offheap_account_room(account)) break;
    // Another thread used the room while the lock was dropped.
    merge_and_enlist(*span, (*span)->dirty ? OFFHEAP_SPAN_WARM : OFFHEAP_SPAN_COLD);
  }
  charge(account, *span);
  return OFFHEAP_OK;
}

offheap_status offheap_pages_take(offheap_account *account, size_t least, size_t want, bool huge,
                                  offheap_span **span) {
  want = offheap_max(least, want);
  if (least == 0 || want > 2 * OFFHEAP_MAX_SIZE) return OFFHEAP_INVALID;
  pthread_mutex_lock(&lock);
  offheap_status status = take(account, offheap_round_up(least, OFFHEAP_PAGE),
                               offheap_round_up(want, OFFHEAP_PAGE), huge, span);
  pthread_mutex_unlock(&lock);
  if (status == OFFHEAP_OK) OFFHEAP_UNPOISON((*span)->start, (*span)->size);
  return status;
}

offheap_span *offheap_pages_split(offheap_account *account, offheap_span *span, size_t size) {
  pthread_mutex_lock(&lock);
  offheap_span *rest = split(span, size);
  if (rest) offheap_list_push_back(&account->spans, &rest->roster);
  pthread_mutex_unlock(&lock);
  return rest;
}

static void give(offheap_account *account, offheap_span *span, bool keep_warm) {
  OFFHEAP_POISON(span->start, span->size);
  pthread_mutex_lock(&lock);
  refund(account, span);
  if (keep_warm) {
    merge_and_enlist(span, OFFHEAP_SPAN_WARM);
    shrink_stock(WARM_STOCK);
  } else {
    release(span);
  }
  pthread_mutex_unlock(&lock);
}

void offheap_pages_give(offheap_account *account, offheap_span *span) {
  give(account, span, span->size <= WARM_STOCK);
}

void offheap_pages_release(offheap_account *account, offheap_span *span) {
  give(account, span, false);
}

// Newest first, so that the small early spans, which the next allocator will ask for, stay warm.
void offheap_pages_give_all(offheap_account *account) {
  while (account->spans.last) {
    offheap_pages_give(account, offheap_span_of_roster(account->spans.last));
  }
}

void offheap_pages_trim(void) {
  pthread_mutex_lock(&lock);
  shrink_stock(0);
  pthread_mutex_unlock(&lock);
}

static const char *check_span(const offheap_span *span, offheap_span_state state) {
  size_t unit = span->huge ? OFFHEAP_HUGE_PAGE : OFFHEAP_PAGE;
  OFFHEAP_REQUIRE(span->state == state);
  OFFHEAP_REQUIRE(span->size > 0 && span->size % unit == 0 && span->start % unit == 0);
  OFFHEAP_REQUIRE(offheap_addrmap_get(span->start) == span);
  OFFHEAP_REQUIRE(offheap_addrmap_get(offheap_span_end(span) - 1) == span);
  if (state == OFFHEAP_SPAN_BUSY) return NULL;
  OFFHEAP_REQUIRE(span->stamp == 0);
  OFFHEAP_REQUIRE(!partner(span, offheap_span_end(span), state));
  return NULL;
}

static const char *check_free(const offheap_freelist *free, offheap_span_state state, size_t *sum) {
  const char *fault = offheap_freelist_check(free);
  for (size_t i = 0; i <= OFFHEAP_EXACT_LISTS; i++) {
    OFFHEAP_EACH_SPAN(span, free->lists[i], link) {
      if (!fault) fault = check_span(span, state);
      *sum += span->size;
    }
  }
  return fault;
}

static const char *check_pages(void) {
  size_t warm_sum = 0, cold_sum = 0, aged_sum = 0;
  for (int huge = 0; huge < 2; huge++) {
    const char *fault = check_free(&warm[huge], OFFHEAP_SPAN_WARM, &warm_sum);
    if (!fault) fault = check_free(&cold[huge], OFFHEAP_SPAN_COLD, &cold_sum);
    if (fault) return fault;
  }
  OFFHEAP_EACH_SPAN(span, warm_by_age, roster) {
    aged_sum += span->size;
  }
  OFFHEAP_REQUIRE(warm_sum == offheap_pages.warm && aged_sum == warm_sum);
  OFFHEAP_REQUIRE(offheap_pages.mapped == offheap_pages.held + warm_sum + cold_sum);
  return NULL;
}

const char *offheap_pages_check(void) {
  pthread_mutex_lock(&lock);
  const char *fault = check_pages();
  pthread_mutex_unlock(&lock);
  return fault;
}

const char *offheap_account_check(const offheap_account *account) {
  size_t sum = 0;
  OFFHEAP_EACH_SPAN(span, account->spans, roster) {
    const char *fault = check_span(span, OFFHEAP_SPAN_BUSY);
    if (fault) return fault;
    sum += span->size;
  }
  OFFHEAP_REQUIRE(account->held == sum && account->in_use <= sum && sum <= account->peak);
  OFFHEAP_REQUIRE(account->limit == 0 || account->peak <= account->limit);
  return NULL;
}
