package awefs.common.model;

/** What is to be made. Only a symbolic link has a target, and only a device a number. */
public record NewInode(int mode, int uid, int gid, long device, Name symlinkTarget) {}
