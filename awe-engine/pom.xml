<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 http://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>awefs</groupId>
    <artifactId>awefs-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>awe-engine</artifactId>
  <description>The AWE protocol, with no sockets, disks, threads or clocks of its own</description>

  <properties>
    <!-- The simulator keeps every core busy by itself, and its hot loops repay the optimising compiler. -->
    <forkCount>1</forkCount>
    <argLine>-XX:+TieredCompilation</argLine>
  </properties>

  <dependencies>
    <dependency>
      <groupId>com.github.l42111996</groupId>
      <artifactId>kcp-fec</artifactId>
    </dependency>
    <dependency>
      <groupId>io.netty</groupId>
      <artifactId>netty-buffer</artifactId>
    </dependency>
    <dependency>
      <groupId>com.github.jnr</groupId>
      <artifactId>jnr-ffi</artifactId>
    </dependency>
    <dependency>
      <groupId>com.github.luben</groupId>
      <artifactId>zstd-jni</artifactId>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <executions>
          <execution>
            <goals>
              <goal>test-jar</goal>
            </goals>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
