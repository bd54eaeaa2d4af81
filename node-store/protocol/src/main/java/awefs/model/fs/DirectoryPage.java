package awefs.model.fs;

import java.util.List;

/**
 * Entries of a directory, in the order of their cookies.
 *
 * @param searchedTo if it is empty and not the last, as a page in a snapshot can be: the cookie to go on after
 */
public record DirectoryPage(List<Item> items, boolean last, long searchedTo) {
    /** The cookie is the entry's place in a listing, and never changes. */
    public record Item(Name name, long cookie, Attributes inode) {}

    public List<Attributes> inodes() {
        return items.stream().map(Item::inode).toList();
    }

    /** 0 if there is no entry. */
    public long lastCookie() {
        return items.isEmpty() ? 0 : items.get(items.size() - 1).cookie();
    }
}
