<!-- Only names the jars that Client.java needs. The generated classes use nothing else of Accumulo. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId>
  <artifactId>proxy-client</artifactId>
  <version>1</version>
  <build>
    <plugins>
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <version>3.8.1</version>
        <configuration>
          <artifactItems>
            <artifactItem><groupId>org.apache.accumulo</groupId><artifactId>accumulo-proxy</artifactId><version>1.10.4</version></artifactItem>
            <artifactItem><groupId>org.apache.thrift</groupId><artifactId>libthrift</artifactId><version>0.9.3-1</version></artifactItem>
            <artifactItem><groupId>org.slf4j</groupId><artifactId>slf4j-api</artifactId><version>1.7.36</version></artifactItem>
            <artifactItem><groupId>org.slf4j</groupId><artifactId>slf4j-nop</artifactId><version>1.7.36</version></artifactItem>
          </artifactItems>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
