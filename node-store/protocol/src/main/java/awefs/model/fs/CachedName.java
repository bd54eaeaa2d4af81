package awefs.model.fs;

/** A name that the kernel may have cached, and where it led. */
public record CachedName(Link link, InodeId inode) {}
