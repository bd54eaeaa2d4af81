<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 http://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>awefs</groupId>
    <artifactId>awefs-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>fs-mount</artifactId>
  <description>Files and directories on top of registers, and the FUSE drivers</description>

  <dependencies>
    <dependency>
      <groupId>awefs</groupId>
      <artifactId>client</artifactId>
    </dependency>
    <dependency>
      <groupId>com.github.serceman</groupId>
      <artifactId>jnr-fuse</artifactId>
    </dependency>
    <dependency>
      <groupId>com.github.ben-manes.caffeine</groupId>
      <artifactId>caffeine</artifactId>
    </dependency>
  </dependencies>
</project>
