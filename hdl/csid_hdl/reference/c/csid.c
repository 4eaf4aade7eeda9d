/* SPDX-License-Identifier: BSD-2-Clause */
/*
 * The driver's calls. No program can do much with the table without moving SELECT, so each call leaves a stamp there.
 * A call that does not find it reads the table again.
 */
#include "csid_private.h"

#define STAMP ((uint32_t)1 << 18)
#define MOST_POLLS 100000

static bool tells_refusals(const struct csid_stage *stage)
{
    return BUILD(stage, MINOR) >= 1;
}

/* Also makes a bus that posts writes deliver them. */
static bool was_refused(struct csid_stage *stage)
{
    return get(stage, tells_refusals(stage) ? CSID_REFUSED : CSID_STATUS, 0) && tells_refusals(stage);
}

/* Whether a route's coming or going could change the first hop of an entry. */
static bool pushes_by_route(struct csid_stage *stage, uint32_t slot)
{
    uint32_t both = CSID_FEATURE_ROUTES | CSID_FEATURE_PUSH;

    if ((BUILD(stage, FEATURES) & both) != both)
        return false;
    show(stage, slot);
    return FIELD(get(stage, CSID_ENTRY, CSID_ENTRY_OUTER_WORD), ENTRY_OUTER);
}

/* Starts a call, with the driver's copy of the table up to date. */
static int begin(struct csid_stage *stage)
{
    uint32_t found;

    if (!stage->slots)
        return CSID_E_NOT_A_STAGE;
    found = stage->selected = get(stage, CSID_SELECT, 0);
    if (stage->known && found == stage->stamp)
        return 0;
    stage->known = false;
    stage->stamp = found & STAMP ? found : stage->stamp + 1 + get(stage, CSID_FLIGHT, 0) + (uint32_t)(uintptr_t)stage;
    if (!csid_read_table(stage))
        return CSID_E_FOREIGN;
    stage->next_slot = 0;
    for (uint32_t slot = 0; slot < BUILD(stage, SIDS); slot++) {
        if (stage->slots[slot] == SLOT_USED) {
            stage->next_slot = slot + 1;
            if (pushes_by_route(stage, slot))
                return CSID_E_FOREIGN;
        }
    }
    /* A call that was interrupted may have left anything in DRAFT. */
    for (unsigned word = 0; word < CSID_DRAFT_WORDS; word++)
        put(stage, CSID_DRAFT, word, 0);
    stage->known = true;
    stage->stamp++;
    return 0;
}

/* From here on, no program may trust what it remembers. */
static void begin_changes(struct csid_stage *stage)
{
    if (stage->selected & STAMP)
        show(stage, 0);
    if (tells_refusals(stage))
        put(stage, CSID_REFUSED, 0, 0);
    stage->stamp++;
}

static int end(struct csid_stage *stage, int result)
{
    if (stage->known)
        show(stage, stage->stamp = STAMP | stage->stamp % STAMP);
    return result;
}

static int fail(struct csid_stage *stage, int error)
{
    stage->known = false;
    return error;
}

static int end_changes(struct csid_stage *stage, int result)
{
    return was_refused(stage) ? fail(stage, CSID_E_REFUSED) : end(stage, result);
}

int csid_open(struct csid_stage *stage, struct csid_bus bus, struct csid_row *rows, size_t row_count, uint8_t *slots,
              size_t slot_count)
{
    *stage = (struct csid_stage){.bus = bus};
    if (get(stage, CSID_IDENTITY, 0) != CSID_MAGIC)
        return CSID_E_NOT_A_STAGE;
    for (unsigned word = 0; word < CSID_IDENTITY_WORDS; word++)
        stage->identity[word] = get(stage, CSID_IDENTITY, word);
    if (BUILD(stage, MAJOR) != CSID_MAP_MAJOR || !BUILD(stage, SIDS))
        return CSID_E_NOT_A_STAGE;
    if (!rows || !slots || row_count < BUILD(stage, ROUTES) || slot_count < BUILD(stage, SIDS))
        return CSID_E_NO_MEMORY;
    stage->rows = rows;
    stage->slots = slots;
    return end(stage, begin(stage));
}

int csid_clear(struct csid_stage *stage)
{
    if (!stage->slots)
        return CSID_E_NOT_A_STAGE;
    put(stage, CSID_SELECT, 0, 0);
    put(stage, CSID_COMMIT, 0, 0);
    stage->known = false;
    return end(stage, begin(stage));
}

/* Starts a call about one prefix. */
static int look_up(struct csid_stage *stage, const struct csid_prefix *prefix, struct whereabouts *found)
{
    int error = prefix->length > 128 ? CSID_E_INVALID : 0;

    for (unsigned byte = 0; byte < 16; byte++)
        if (prefix->address[byte] & ~mask_byte(prefix->length, byte))
            error = CSID_E_INVALID;
    if (!error && !(error = begin(stage)))
        csid_locate(stage, prefix, found);
    return error;
}

/* Whether the frames that were inside at the last removal have left. */
static bool flight_is_over(struct csid_stage *stage)
{
    uint32_t now = get(stage, CSID_FLIGHT, 0), left = FIELD(stage->flight, FLIGHT_LEFT);

    return FIELD(now, FLIGHT_ENTERED) == FIELD(now, FLIGHT_LEFT) ||
           (uint16_t)(FIELD(now, FLIGHT_LEFT) - left) >= (uint16_t)(FIELD(stage->flight, FLIGHT_ENTERED) - left);
}

static int32_t free_slot(struct csid_stage *stage)
{
    uint32_t sids = BUILD(stage, SIDS);
    int32_t retired = CSID_E_FULL;

    for (uint32_t step = 0; step < sids; step++) {
        uint32_t slot = (stage->next_slot + step) % sids;

        if (stage->slots[slot] == SLOT_FREE)
            return (int32_t)slot;
        if (stage->slots[slot] == SLOT_RETIRED && retired < 0)
            retired = (int32_t)slot;
    }
    if (retired >= 0 && !flight_is_over(stage))
        return CSID_E_BUSY;
    for (uint32_t slot = 0; slot < sids; slot++)
        if (stage->slots[slot] == SLOT_RETIRED)
            stage->slots[slot] = SLOT_FREE;
    return retired;
}

static void store(struct csid_stage *stage, const uint32_t *entry, int32_t slot)
{
    for (unsigned word = 0; word < ENTRY_WORDS; word++)
        if (entry[word])
            put(stage, CSID_DRAFT, word, entry[word]);
    put(stage, CSID_STORE, 0, (uint32_t)slot);
}

static bool clear_counters(struct csid_stage *stage, int32_t slot)
{
    put(stage, CSID_CLEAR, 0, (uint32_t)slot);
    for (uint32_t polls = 0; polls < MOST_POLLS; polls++)
        if (!FIELD(get(stage, CSID_STATUS, 0), STATUS_CLEARING))
            return true;
    return false;
}

static int add(struct csid_stage *stage, const struct csid_prefix *prefix, const uint32_t *entry, bool route)
{
    struct whereabouts found;
    int error = look_up(stage, prefix, &found);

    if (error)
        return error;
    if (found.slot != NO_SLOT)
        return end(stage, CSID_E_EXISTS);
    if ((found.slot = csid_may_fit(stage, prefix, &found) ? free_slot(stage) : CSID_E_FULL) < 0)
        return end(stage, (int)found.slot);
    begin_changes(stage);
    store(stage, entry, found.slot);
    if (!clear_counters(stage, found.slot) || was_refused(stage))
        return fail(stage, CSID_E_REFUSED);
    stage->slots[found.slot] = SLOT_USED;
    if (!csid_link(stage, prefix, route, &found))
        return fail(stage, CSID_E_FULL);
    stage->next_slot = (uint32_t)found.slot + 1;
    return end_changes(stage, (int)found.slot);
}

static int change(struct csid_stage *stage, const struct csid_prefix *prefix, const uint32_t *entry, bool route)
{
    struct whereabouts found;
    int error = look_up(stage, prefix, &found);

    if (error || found.slot == NO_SLOT)
        return error ? error : end(stage, CSID_E_NOT_FOUND);
    begin_changes(stage);
    /* A route's entry must never be behind a SID's row, which matches more frames. */
    if (!route)
        store(stage, entry, found.slot);
    if (found.row && found.row->route != route) {
        found.row->route = route;
        found.row->dirty = true;
        csid_commit_rows(stage);
    }
    if (route)
        store(stage, entry, found.slot);
    return end_changes(stage, (int)found.slot);
}

int csid_add_sid(struct csid_stage *stage, const struct csid_sid *sid)
{
    uint32_t entry[ENTRY_WORDS];
    int error = csid_sid_entry(stage, sid, entry);

    return error ? error : add(stage, &sid->prefix, entry, false);
}

int csid_change_sid(struct csid_stage *stage, const struct csid_sid *sid)
{
    uint32_t entry[ENTRY_WORDS];
    int error = csid_sid_entry(stage, sid, entry);

    return error ? error : change(stage, &sid->prefix, entry, false);
}

int csid_add_route(struct csid_stage *stage, const struct csid_route *route)
{
    uint32_t entry[ENTRY_WORDS];
    int error = csid_route_entry(stage, route, entry);

    return error ? error : add(stage, &route->prefix, entry, true);
}

int csid_change_route(struct csid_stage *stage, const struct csid_route *route)
{
    uint32_t entry[ENTRY_WORDS];
    int error = csid_route_entry(stage, route, entry);

    return error ? error : change(stage, &route->prefix, entry, true);
}

int csid_remove(struct csid_stage *stage, const struct csid_prefix *prefix)
{
    struct whereabouts found;
    int error = look_up(stage, prefix, &found);

    if (error || found.slot == NO_SLOT)
        return error ? error : end(stage, CSID_E_NOT_FOUND);
    begin_changes(stage);
    csid_unlink(stage, prefix, &found);
    stage->flight = get(stage, CSID_FLIGHT, 0);
    return end_changes(stage, (int)found.slot);
}

/* The first of the four words takes a snapshot of them all. */
static void add_counters(struct csid_stage *stage, uint32_t offset, struct csid_count *count)
{
    for (unsigned word = 0; word < 4; word++)
        *(word < 2 ? &count->packets : &count->bytes) += (uint64_t)get(stage, offset, word) << 32 * (word % 2);
}

int csid_counter(struct csid_stage *stage, const struct csid_prefix *prefix, struct csid_count *count)
{
    struct whereabouts found;
    int error = look_up(stage, prefix, &found);

    if (error || found.slot == NO_SLOT)
        return error ? error : end(stage, CSID_E_NOT_FOUND);
    *count = (struct csid_count){0, 0};
    show(stage, (uint32_t)found.slot);
    for (uint32_t pass = 0; pass < BUILD(stage, PASSES); pass++)
        add_counters(stage, CSID_COUNTERS + 16 * pass, count);
    if (BUILD(stage, FEATURES) & CSID_FEATURE_ROUTES)
        add_counters(stage, CSID_STEP_COUNTERS, count);
    return end(stage, (int)found.slot);
}

const char *csid_strerror(int error)
{
    switch (error) {
    case CSID_E_NOT_A_STAGE: return "not a csid stage with a register map that this driver knows";
    case CSID_E_NO_MEMORY: return "the build has more rows or slots than the driver was given memory for";
    case CSID_E_FOREIGN: return "the table has a policy or a push, or was left half changed";
    case CSID_E_INVALID: return "the prefix, the lengths or the keys do not go together";
    case CSID_E_UNSUPPORTED: return "the build or the driver lacks a feature or a size that this needs";
    case CSID_E_EXISTS: return "the table has this prefix already";
    case CSID_E_NOT_FOUND: return "the table does not have this prefix";
    case CSID_E_FULL: return "no slot, row or function is left";
    case CSID_E_BUSY: return "frames inside the stage may still know each unused slot";
    case CSID_E_REFUSED: return "the stage refused a write, or is stuck";
    default: return error < 0 ? "unknown error" : "no error";
    }
}
